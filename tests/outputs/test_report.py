import html
import math
import re

import pytest
from references import PUBLISHED

import pvfmeta as pm


@pytest.fixture
def report(tmp_path):
    def make(comparison, **options):
        comparison.save_report(tmp_path / "first.html", **options)
        return (tmp_path / "first.html").read_text(encoding="utf-8")

    return make


def test_the_report_is_complete_and_self_contained(report, steroids):
    page = report(steroids.compare())
    fits = PUBLISHED["corticosteroids"]["fits"]
    settings = {"method": "edgington", "heterogeneity": "reml", "provider": "normal"}
    right = next(fit for fit in fits if settings.items() <= fit.items())
    ratios = (math.exp(right[column]) for column in ("estimate", "ci_low", "ci_upp"))
    sentence = "odds ratio as {:.2f} (95% confidence interval {:.2f} to {:.2f}; p = 0.18)"
    assert sentence.format(*ratios) in page
    assert len(re.findall(r'<img src="data:', page)) == 3
    assert not re.search(r'<script|<link|href=|url\(|src="(?!data:)', page)
    for text in "Prediction interval", "Data as read", "Held L", "statsmodels", *steroids.labels:
        assert text in page


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({"methods": "fisher", "heterogeneity": "none"}, "not adjusted", "Edgington|REML"),
        ({"methods": "edgington", "provider": "midp"}, "mid-p", "normal approximation"),
        ({"methods": "tippett", "heterogeneity": "marginal"}, "uncertainty in", "REML"),
        ({"methods": "hartung_knapp", "heterogeneity": "pm"}, "Paule", "one-sided|REML"),
    ],
)
def test_the_methods_paragraph_follows_the_settings(report, steroids, options, said, unsaid):
    page = report(steroids.compare(**options))
    section = page[page.index("<h2>Methods") : page.index("<h2>To reproduce")]
    assert said in section
    assert not re.search(unsaid, section.partition("<ol")[0])


def test_labels_stay_text_and_the_code_reproduces_the_report(report, tmp_path, monkeypatch):
    labels = ["<script>alert(1)</script>", "{{ 7 * 7 }}", 'it\'s "quoted"']
    model = pm.MetaAnalysis([0.1, 0.5, 0.3], se=[0.2, 0.3, 0.1], labels=labels)
    page = report(model.compare("pearson", alternative="less"), alpha=0.1, cumulative=[3, 1, 2])
    assert "<script" not in page
    assert "<td>{{ 7 * 7 }}</td>" in page
    monkeypatch.chdir(tmp_path)
    exec(html.unescape(re.search(r"(?s)<pre>(.*)</pre>", page)[1]), {})
    again = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall("<td>.*</td>", again) == re.findall("<td>.*</td>", page)


def test_a_failure_keeps_the_old_file(steroids, tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(pm.InputError):
        steroids.compare().save_report(path, cumulative=[1, 2])
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
