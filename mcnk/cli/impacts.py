"""mcnk irf --sizes: each variable's first-period response at each size, and the first-order one if it differs."""

from typing import TYPE_CHECKING

import mcnk
from mcnk.base.report import Report, Table, data_frame
from mcnk.cli.answer import Answer, block_facts
from mcnk.cli.experiment import shock_name
from mcnk.cli.request import Request
from mcnk.cli.variables import columns_to_store, json_object, units_table

if TYPE_CHECKING:
    from mcnk.economy.models.responses import Simulator


def impacts_answer(
    request: Request, listed_sizes: list[float], simulator: "Simulator", shown: list[str]
) -> Answer:
    from mcnk.economy.models.responses import differs_from_first_order

    shock = shock_name(request, simulator)
    sizes, columns, attrs = simulator.impacts(shock, listed_sizes)
    title = f"Impact of the {attrs['shock']} shock, by its size"
    size_column = {"size": sizes}
    impacts = {label: columns[label] for label in shown}
    parts: list[Table | str] = [simulator.block.title, Table.of_columns(size_column | impacts)]
    if differs_from_first_order(columns):
        first_order_impacts = {label: columns[f"{label}_first_order"] for label in shown}
        parts += ["The same to first order:", Table.of_columns(size_column | first_order_impacts)]
    else:
        request.notes.append("This model is linear at these sizes. With --block nonlinear the impact bends.")
    request.notes += attrs["notes"]
    tipping_points = attrs.get("tipping_points", [])
    for point in tipping_points:
        parts.append(
            f"The economy tips at a size of {point['size']:.3g}, where inflation peaks at "
            f"{point['peak_inflation']:.3g} a {attrs['period']}. No path beyond it is joined to the steady state."
        )
    facts = {
        "shock": attrs["shock"],
        "sizes": sizes.tolist(),
        "tipping_points": tipping_points,
        "units": attrs["units"],
    }
    stored = columns_to_store(request, columns, shown)
    drawn = request.options.variables or (None if simulator.host.is_four_equation else shown)
    return Answer(
        report=Report(title, [*parts, units_table(attrs, shown)]),
        data=json_object(facts | block_facts(simulator.block), stored),
        table=Table.of_columns(size_column | stored),
        draw=lambda: mcnk.plot.impacts(
            data_frame(columns, index_name="size", attrs=attrs, index=sizes), drawn
        ),
        caption=f"{title}. {simulator.block.title}",
    )
