"""The lockstep check: several simulators run one stream with the same random outcomes, and must agree throughout.

To follow one case, read `check.py` (where cases come from), `stream_check.py` (how they are judged), `runners.py`
(where they run) and `engine.py` (the comparison itself). After a difference, `votes.py` names the simulator that is
wrong, `blame.py` names the operation, and `triggers.py` takes a known bug's trigger out of a failing case, to see
whether it then passes.
"""
