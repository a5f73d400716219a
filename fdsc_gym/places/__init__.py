"""Real sites and recorded tracks, from their files to the keys of a scenario.

`place.import_place` is the way in, and `fdsc scenario` its public face.
"""
