"""Times Storm's sound mode: storm.py MODEL CONSTANTS PROPERTY prints seconds, megabytes and the value."""

import resource
import sys
import time

import stormpy


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main(model: str, constants: str, formula: str) -> None:
    # Starting Python and loading Storm count in neither time nor memory.
    loaded, started = peak_megabytes(), time.perf_counter()
    program, _ = stormpy.instantiate_constants(stormpy.parse_prism_program(model), constants)
    question = stormpy.parse_property(formula, program)
    built = stormpy.build_model(program, [question])
    result = stormpy.model_checking(built, question, only_initial_states=True, environment=stormpy.environments.sound())
    print(time.perf_counter() - started, peak_megabytes() - loaded, result.get_value(built.initial_states[0]))


if __name__ == "__main__":
    main(*sys.argv[1:])
