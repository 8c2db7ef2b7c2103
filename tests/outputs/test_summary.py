import csv
import io
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
from statsmodels.iolib.summary import Summary

import pvfmeta as pm
from pvfmeta._outputs.numbers import significant

LABELS = [
    "<script>alert(1)</script>",
    "A & B 5% $x_1$ #2 {~^} \\input{absent}",
    '=HYPERLINK("x")',
    "+cmd",
    "[1] Müller, 2001",
    "@SUM(A1)",
]


@pytest.fixture(scope="module")
def summary():
    model = pm.MetaAnalysis([0.1, 0.4, -0.2, 0.3, 0.2, 0.6], se=[0.2] * 6, labels=LABELS)
    return model.compare().summary()


def test_it_is_a_statsmodels_summary_with_every_part(steroids):
    summary = steroids.fit().summary()
    assert isinstance(summary, Summary)
    parts = ["Edgington", "REML", "Q-profile", "log odds ratio", "Pooled odds ratio"]
    for text in [*parts, "Prediction interval", *steroids.labels]:
        assert text in str(summary)
    assert "<table" in summary._repr_html_()


@pytest.mark.parametrize(("z", "shown"), [(10, "1.5e-23"), (50, "<1e-300")])
def test_a_tiny_pvalue_is_not_shown_as_zero(z, shown):
    assert shown in str(pm.MetaAnalysis([z], se=[1]).fit().summary())


@pytest.mark.parametrize(("value", "text"), [(0.0999, "0.10"), (0.012766, "0.013"), (1234, "1234")])
def test_significant_digits(value, text):
    assert significant(value, 2) == text


def test_labels_stay_text_in_html(summary):
    texts, tags = [], set()
    parser = HTMLParser()
    parser.handle_data, parser.handle_starttag = texts.append, lambda tag, _: tags.add(tag)
    parser.feed(summary.as_html())
    assert set(LABELS) <= set(texts)
    assert "script" not in tags


def test_labels_stay_text_in_csv(summary):
    firsts = {row[0] for row in csv.reader(io.StringIO(summary.as_csv())) if row}
    assert {f"'{label}" if label[0] in "=+@" else label for label in LABELS} <= firsts


def test_labels_stay_text_in_latex(summary):
    latex = summary.as_latex()
    assert r"A \& B 5\% \$x\_1\$ \#2" in latex
    assert r"\input" not in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(summary, tmp_path):
    body = summary.as_latex()
    source = f"\\documentclass{{article}}\\begin{{document}}\n{body}\n\\end{{document}}"
    (tmp_path / "table.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "table.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout
