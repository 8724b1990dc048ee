"""The check for what an extra installs."""

from importlib import metadata

from abm_hoi.errors import InputError


def require(extra: str, purpose: str, *distributions: str) -> None:
    """Say what to install if one of the `distributions` that `purpose` needs is missing."""
    for name in distributions:
        try:
            metadata.version(name)
        except metadata.PackageNotFoundError:
            raise InputError(
                f"{purpose} needs the {extra} extra ({name} is missing). "
                f"In the abm-hoi source folder, run: pip install '.[{extra}]'"
            ) from None
