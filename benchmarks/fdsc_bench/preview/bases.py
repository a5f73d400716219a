"""What each preset is for, as the base of an imported scenario."""

PURPOSES = {
    "planning": "capacity in Mbit/s, such as which sites need fibre",
    "energy": "sleeping cells and power, over a day's load",
    "traffic": "buffers, delays and deadlines",
    "street": "backhaul over several hops, at 28 GHz",
    "dynamic": "handovers of moving users, under noisy reports",
    "metro": "handovers in a large network, with a realistic radio",
    "city": "InPs and users that differ in bands and prices",
    "paper": "the paper's market, with exact reports",
}
