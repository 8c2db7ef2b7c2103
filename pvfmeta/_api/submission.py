"""A folder to submit: the manuscript's text, its figures, its data and the code to check it."""

import contextlib
import json
import re
import shutil
import tempfile
from pathlib import Path

from pvfmeta._analyses.asymmetry import FEWEST_STUDIES
from pvfmeta._api.subjects import AnalysisSubject, ReviewSubject
from pvfmeta._errors import InputError
from pvfmeta._files import PathLike
from pvfmeta._outputs import records, reproduce

_OURS = re.compile(
    r"results\.(docx|json)|report\.html|studies\.csv|reproduce\.py"
    r"|(forest|drapery|funnel|bubble)(-[\w.-]+)?\.(pdf|tiff)"
)


def check_folder(folder: PathLike, source: PathLike | None) -> None:
    """Refuse a folder that holds anything but an earlier version of itself."""
    place = Path(folder)
    if not place.exists():
        if not place.parent.is_dir():
            raise InputError(f"Cannot write {place}: create the folder {place.parent} first.")
        return
    if not place.is_dir():
        raise InputError(f"Cannot write the folder {place}: it is a file. Use another name.")
    script, found = place / "reproduce.py", sorted(place.iterdir())
    is_ours = script.is_file() and script.read_bytes().startswith(reproduce.SCRIPT_HEAD.encode())
    given = source and Path(source).resolve()
    for path in found:
        if (
            not (is_ours and path.is_file() and _OURS.fullmatch(path.name))
            or path.resolve() == given
        ):
            raise InputError(
                f"The folder {place} holds other files, such as {path.name}. Nothing was written. "
                "Name a new or empty folder."
            )


def files_of(subject: AnalysisSubject | ReviewSubject, report: bytes) -> dict[str, bytes]:
    """Every file's content, by its name."""
    from pvfmeta._outputs.manuscript import manuscript
    from pvfmeta._outputs.plots import figures, style
    from pvfmeta._outputs.writers.word import as_word

    outcomes, documents = subject.for_submission()
    files = {"results.docx": as_word(manuscript(outcomes, next(iter(documents.values())).alpha))}
    rows = []
    for ending, document in documents.items():
        names = ["forest", "drapery", *["funnel"] * (document.analysis.studies.k >= FEWEST_STUDIES)]
        for name in names + ["bubble"] * bool(document.regression):
            figure = figures.by_name(document.for_journal(), name)
            for form in ("pdf", "tiff") if name == "forest" else ("pdf",):
                files[f"{name}{ending}.{form}"] = style.render(figure, form)
        which = {"analysis": document.outcome} if ending else {}
        rows += [which | row for row in records.study_rows(document)]
    header = list({name: None for row in rows for name in row})
    return files | {
        "report.html": report,
        "results.json": json.dumps(subject.record(), indent=2, allow_nan=False).encode(),
        "studies.csv": records.for_excel(records.records_csv(header, rows)),
        "reproduce.py": reproduce.script(list(documents.values())).encode(errors="replace"),
    }


def write_folder(folder: PathLike, files: dict[str, bytes]) -> None:
    """Write all the files, or leave the folder as it was."""
    place = Path(folder)
    try:
        with contextlib.ExitStack() as undo, contextlib.ExitStack() as tidy:
            if not place.exists():
                place.mkdir()
                undo.callback(shutil.rmtree, place, ignore_errors=True)
            earlier, work = list(place.iterdir()), Path(tempfile.mkdtemp(prefix=".", dir=place))
            tidy.callback(shutil.rmtree, work, ignore_errors=True)
            for name, content in files.items():
                (work / name).write_bytes(content)
            with contextlib.ExitStack() as moves:
                pairs = [(path, work / f"{path.name}.old") for path in earlier]
                for source, target in [*pairs, *((work / name, place / name) for name in files)]:
                    source.rename(target)
                    moves.callback(target.rename, source)
                moves.pop_all()
            undo.pop_all()
    except OSError as error:
        raise InputError(
            f"Cannot write the folder {place}: {error.strerror}. "
            "Close its files, or choose another folder."
        ) from None
