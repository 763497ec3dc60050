"""Write out the paper's workflow, for someone who has installed ladg and has no clone."""

import shutil
from pathlib import Path

from ladg.errors import InputError

PARTS = ("Snakefile", "config", "environment.yml", "profiles", "report", "workflow")


def write_workflow(folder: str | Path) -> list[Path]:
    """Copy the workflow into `folder`, where ``snakemake --cores all`` then runs it.

    Returns the files written. Nothing is written if one of them exists with other content.
    """
    here = Path(__file__).resolve().parent
    root = here / "shipped" if (here / "shipped").is_dir() else here.parents[2]
    sources = [path for part in PARTS for path in (root / part, *sorted((root / part).rglob("*")))]
    copies = {Path(folder) / path.relative_to(root): path for path in sources if path.is_file()}
    try:
        for target, source in copies.items():
            if target.exists() and target.read_bytes() != source.read_bytes():
                raise InputError(
                    f"{target}: exists and differs from the workflow's file; choose another folder"
                )
        for target, source in copies.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)  # not its permissions: the installation may be read-only
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write the workflow: {error.strerror}") from None
    return list(copies)
