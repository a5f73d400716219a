"""Real sites, recorded tracks and load logs, from their files to the keys of a scenario.

`place.import_place` and `day.import_day` are the ways in, and `fdsc scenario` is their public face.
"""
