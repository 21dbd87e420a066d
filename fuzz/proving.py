"""The process in which `graphsim.testing.assert_same` compares circuits. It answers each line of JSON with another.

A call has "preserves", and either "files", with the fields of two `CircuitFile`s, or "pickled", with the arguments of
`load_pair`. An answer has "failure" if they differ, or "error" if there is no proof. Otherwise it may have a "warning".
"""

import io
import json
import os
import pickle
import sys
from typing import Any

from fuzz.circuits.loading import load_pair
from fuzz.core.errors import HarnessError, UsageError
from fuzz.core.settings import PRESERVED, CircuitFile
from fuzz.core.words import printable
from fuzz.equivalence.answer import compare_files
from graphsim import launch


class _Unpickler(pickle.Unpickler):
    """Reads what the bridges have made in the caller's process, where they have another name."""

    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(module.replace(launch.BRIDGES, "fuzz.bridges"), name)


def _answer(call: dict[str, Any]) -> dict[str, Any]:
    if call["preserves"] not in PRESERVED:
        raise UsageError(f"preserves={call['preserves']!r}: it must be one of {', '.join(map(repr, PRESERVED))}")
    if "files" in call:
        first, second = (CircuitFile(*fields) for fields in call["files"])
    else:
        first, second = load_pair(*_Unpickler(io.BytesIO(bytes.fromhex(call["pickled"]))).load())
    answer = compare_files(first, second, call["preserves"], require_proof=True)
    if answer.fields["verdict"] == "fail":
        *details, conclusion = answer.lines
        return {"failure": printable("\n".join([conclusion, *details]))}
    if answer.fields["error"]:
        raise UsageError(answer.fields["error"])
    return {"warning": answer.fields["conclusion"]} if answer.shows_little else {}


def main() -> None:
    """Answer calls until standard input closes."""
    for line in sys.stdin:
        try:
            answer = _answer(json.loads(line))
        except (UsageError, MemoryError) as error:
            answer = {"error": printable(str(error)) or "out of memory"}
        except Exception as error:
            answer = {"error": str(HarnessError.of(error))}
        print(json.dumps(answer), flush=True)
    os._exit(0)  # tearing Numba down takes a long time
