"""truncevt doctor"""

from truncevt import __version__
from truncevt.cli import options, output
from truncevt.errors import EngineError


def run(json: options.Json = False) -> None:
    """Say which engines work here, by fitting a small model with each, and how to get the rest."""
    from truncevt import engines
    from truncevt.distributions import Pareto
    from truncevt.models.tail import fit

    x = Pareto(0.5).rvs(100, random_state=1)
    found = {}
    for name, (works, detail) in {"quadrature": (True, "built in"), **engines.statuses()}.items():
        if works:
            try:
                with output.progress(f"Trying {name}"):
                    fit(x, "pareto", k=50, engine=name, seed=1)
            except EngineError as error:
                works, detail = False, str(error)
        found[name] = {"works": works, "detail": detail}
    stan = next((name for name in ("cmdstan", "stanli") if found[name]["works"]), None)
    if json:
        output.print_json({"version": __version__, "engines": found, "stan": stan})
        return
    print(f"truncevt {__version__}")
    for name, status in found.items():
        print(f"{name}: {'works' if status['works'] else 'not available'}. {status['detail']}")
    if stan:
        print(f"--engine stan uses {stan}.")
    else:
        print("No Stan engine works. analyze, compare and fit use quadrature instead.")
