"""The report of a pool."""

from os import PathLike
from typing import Any

from truncevt.errors import as_list, held_warnings
from truncevt.models.pooled import Pool
from truncevt.plots.pooled import forest_height, plot_forest, plot_shares
from truncevt.report.figures import picture
from truncevt.report.page import render

# For each of `to_frame`'s questions: its columns' stem, and its table's title.
_QUESTIONS = {
    "quantiles": ("quantile", "The {:.12g} quantile"),
    "return_periods": ("return_level", "The level passed once in {:,.12g} {}"),
    "exceedances": ("exceedance", "The probability of passing {:,.12g}"),
}


def _usual_questions(pool: Pool) -> dict[str, list[float]]:
    if all(fit.per_year and fit.per_year > 0.1 for fit in pool.values()):
        return {"return_periods": [100]}
    lower = next(iter(pool.values())).sample.scale.lower
    return {"quantiles": [0.01, 0.001] if lower else [0.99, 0.999]}


def write_report(
    pool: Pool, path: str | PathLike[str] | None, command: str | None, questions: dict[str, Any]
) -> str:
    with held_warnings() as raised:
        questions = questions or _usual_questions(pool)
        table = pool.to_frame(**questions)
    timed = {fit.per_year is not None for fit in pool.values()}
    unit = " or ".join(["years"] * (True in timed) + ["values"] * (False in timed))
    answers = [
        (f"{stem}_{at:.12g}", title.format(at, unit))
        for name, (stem, title) in _QUESTIONS.items()
        for at in as_list(questions.get(name))
    ]
    answers += [("endpoint", "The endpoint")] * ("endpoint" in table)
    pictures = {"forest": picture(lambda ax: plot_forest(pool, ax=ax), forest_height(len(pool)))}
    if pool.stability is not None:
        pictures["shares"] = picture(lambda ax: plot_shares(pool, ax=ax))
    call = ", ".join(f"{name}={value!r}" for name, value in pool.options.items())
    return render(
        "pooled.html",
        path,
        pool=pool,
        rows=table.to_dict("records"),
        answers=answers,
        warnings=[*pool.warnings, *raised],
        pictures=pictures,
        command=command or f"truncevt.pool(data, {call})",
    )
