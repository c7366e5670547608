"""The table of commands, and those that do not estimate."""

import argparse
import json
import sys

from atsmjax.cli import reading
from atsmjax.cli.analyse import analyse
from atsmjax.cli.arguments import ESTIMATORS
from atsmjax.cli.check_device import check_device
from atsmjax.cli.compare import compare
from atsmjax.cli.config import Job
from atsmjax.cli.estimate import estimate, run, update
from atsmjax.cli.output import output_folder
from atsmjax.cli.profile import profile
from atsmjax.cli.reading import read
from atsmjax.cli.regress import regress
from atsmjax.cli.saved import load_fit
from atsmjax.cli.sensitivity import sensitivity
from atsmjax.errors import InputError
from atsmjax.models import REGISTRY, as_settings, make_model
from atsmjax.report.csv import to_csv


def simulate(arguments: argparse.Namespace) -> int:
    folder = output_folder(arguments, arguments.model)
    if arguments.model.endswith(".atsm"):
        if reading.given_options(arguments) or arguments.set:
            raise InputError("A saved fit is simulated as it is: only --periods, --seed and --out apply.")
        simulation = load_fit(arguments.model).simulate(arguments.periods, seed=arguments.seed or 0)
    else:
        job = Job(arguments.model).override(arguments)
        for name in job.estimation.keys() - {"seed"}:
            raise InputError(f"{name} is an estimation option, and does not apply to simulate.")
        model = make_model(job.model, job.options)
        simulation = reading.simulated(model, arguments.periods, job.reading, params=job.fixed, **job.estimation)
    print(simulation.yields, file=sys.stderr)
    yields = to_csv(simulation.yields.exported())
    if folder is None:
        sys.stdout.write(yields)
        return 0
    truth = json.dumps({"source": simulation.yields.source, "params": simulation.params.to_dict()}, indent=2)
    texts = {"simulated.csv": yields, "simulated_states.csv": to_csv(simulation.states), "simulated.json": truth}
    folder.write("simulation", texts)
    return 0


def models(arguments: argparse.Namespace) -> int:
    from atsmjax.core.model import samplers_of
    from atsmjax.core.samplers import ParticleMetropolis

    for name in REGISTRY:
        model = make_model(name, {})
        options = " ".join(as_settings(model.options))
        methods = ", ".join(model.methods)
        samplers = [name for name, sampler in samplers_of(model).items() if not isinstance(sampler, ParticleMetropolis)]
        if len(samplers) > 1:
            methods += f"; samplers: {', '.join(samplers)}"
        print(f"{name:<17}{model.title}\n      options: {options}\n      methods: {methods}")
    print("\n--set takes these options, parameters, and the estimator's options:")
    print(*(f"  {name:<11}{', '.join(options)}" for name, options in ESTIMATORS.items()), sep="\n")
    return 0


_BY_OWN_NAME = (run, update, analyse, profile, sensitivity, compare, read, simulate, regress, check_device, models)
COMMANDS = dict.fromkeys(ESTIMATORS, estimate) | {each.__name__.replace("_", "-"): each for each in _BY_OWN_NAME}
