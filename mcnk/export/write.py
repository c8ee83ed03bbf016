"""Export by a file's ending."""

from mcnk.base.errors import InputError
from mcnk.economy.model import Model, host_of, matrices_of
from mcnk.economy.policy import OptimalRule
from mcnk.export import dynare, latex
from mcnk.files.text import PathLike
from mcnk.files.writing import ending, write_atomically

ENDINGS = (".mod", ".tex")


def export_model(model: Model, path: PathLike, *, osr: OptimalRule | None = None) -> None:
    """Write a model for Dynare (.mod) or LaTeX (.tex). A model with no unique equilibrium is refused.

    Parameters
    ----------
    osr
        A result of ``optimal_rule``. The .mod file then poses the same problem to Dynare's osr, starting
        from the model's own rule.
    """
    host = host_of(model)
    if ending(path, ENDINGS) == ".mod":
        dynare.check_file_name(path, host.system.names)
        text = dynare.model_text(model, osr)
    elif osr:
        raise InputError("osr is a command of Dynare, so it needs a .mod file.")
    else:
        values = dict(zip(host.system.parameters, matrices_of(model).parameters.tolist(), strict=True))
        text = latex.system_text(
            host.system, values, [host.name, f"{model.block.title}.", *model.block.notes]
        )
    model.solve()
    write_atomically(path, text)
