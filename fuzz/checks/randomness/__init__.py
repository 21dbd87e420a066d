"""The randomness check. Lockstep accepts any value for a random outcome, so their fairness is tested separately.

`check.py` has the plan. `screen.py` finds candidates, `statistics.py` defines them, and `experiments.py` tests them.
"""
