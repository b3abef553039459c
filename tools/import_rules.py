"""A contract for import-linter: what starts with an underscore is used only inside its own package."""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output


def _owner(module: str) -> str | None:
    """The package that holds the last private part of a dotted name, or None if no part is private."""
    parts = module.split(".")
    private = [place for place, part in enumerate(parts) if part.startswith("_")]
    return ".".join(parts[: private[-1]]) if private else None


class OwnUnderscores(Contract):
    """Only a package and the packages below it may import its underscore modules."""

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        reaching = [
            f"{importer} -> {module}"
            for module in sorted(graph.modules)
            if (owner := _owner(module))
            for importer in sorted(graph.find_modules_that_directly_import(module))
            if not f"{importer}.".startswith(f"{owner}.")
        ]
        return ContractCheck(kept=not reaching, metadata={"reaching": reaching})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for line in check.metadata["reaching"]:
            output.print_error(line, bold=False)
        output.print_error("Offer the name from the package's __init__.py, and import it from there.")
