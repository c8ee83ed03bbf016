"""The headings under which --help lists every command's options."""

import click

# In the order printed. Under a heading, a command's options keep the order in which it declares them.
_FLAGS_BY_HEADING = {
    "Sweep": "--over --report",
    "Data": "--observe --measured --id --date --price --log-prices --keep --drop --aggregate --carry-forward "
    "--average-repeats",
    "File format": "--date-order --decimal --sheet --encoding --no-header",
    "Sales and outliers": "--sale --sale-value --v-filter --min-change --max-change",
    "Measurement": "--weights --standardize --correct-kurtosis --probability --trend-inflation",
    "Sectors and regimes": "--sector --by-period --split-date --split-inflation",
    "Firms": "--moments --parameters --model --solution --at-inflation --complementarity --compare",
    "Targets": "--targets --move --natural-rate --floor-level --gap --histories",
    "Pricing block": "--block --period --index --indices --order --tolerance --nodes",
    "Economy": "--economy --set --aggregator",
    "Your model": "--inflation --theta --equation --marginal-cost --match --force --units",
    "Policy": "--policy --instrument --rule --osr --free --bounds --weight --loss --floor",
    "Estimation": "--noise --starts",
    "Shocks": "--at --shock --size --sizes --marginal --second --delay --persistence --scenario --surprise",
    "Intervals": "--draws --level --seed",
    "Output": "--horizon --times --variables --beside --block-only --dynare-order --json --output --plot",
}
_HEADINGS = {flag: heading for heading, flags in _FLAGS_BY_HEADING.items() for flag in flags.split()}
# Where a flag has another purpose in one command.
_HEADINGS_BY_COMMAND = {
    "estimate": {"--period": "Data"} | dict.fromkeys(("--free", "--bounds", "--seed"), "Estimation"),
    "export": {"--encoding": "Shocks"},
    "history": {"--noise": "Data"},
    "irf": {"--encoding": "Shocks"},
    "moments": {"--period": "Data"},
    "shock": {"--horizon": "Firms"},
    "target": {"--seed": "Targets", "--period": "Your model"},
    "swap": {"--period": "Your model", "--shock": "Output"},
}
_OTHER = "Other options"


class CommandWithHeadings(click.Command):
    """The same command, with its options grouped in --help."""

    def __init__(self, plain: click.Command) -> None:
        super().__init__(plain.name, callback=plain.callback, params=plain.params, help=plain.help)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        headings = _HEADINGS | _HEADINGS_BY_COMMAND.get(str(self.name), {})
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in (*_FLAGS_BY_HEADING, _OTHER)}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                long_flag = max(option.opts, key=len)
                sections[headings.get(long_flag, _OTHER)].append(row)
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)
