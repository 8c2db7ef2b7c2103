"""A sheet is pooled without a question only if one reading fits."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import DATA

import pvfmeta as pm

LABELS = {"Study": ["Ash 2001", "Beech 2004", "Elm 2009", "Fir 2011", "Oak 2015", "Yew 2020"]}
E1, N1, E2, N2 = np.array(
    [
        [4, 7, 6, 12, 9, 3],
        [115, 90, 94, 111, 60, 75],
        [28, 15, 22, 27, 8, 11],
        [86, 102, 106, 58, 64, 70],
    ]
)
M1, S1, M2, S2 = E1 + 10.5, E1 / 4 + 2, E2 + 3.25, E2 / 10 + 3
LOG_OR, SE = np.log(E1 * (N2 - E2) / (E2 * (N1 - E1))), np.sqrt(1 / E1 + 1 / E2)
BY_ARM = {"Study": np.repeat(LABELS["Study"], 2), "Arm": ["Drug", "Placebo"] * 6}


def both(first, second):
    return np.column_stack([first, second]).ravel()


def two_arms(form, **columns):
    arms = {"Treatment": 0, "Control": 1} if " " in form else {"zorbamab": 0, "placebo": 1}
    return {form.format(arm, name): v[i] for arm, i in arms.items() for name, v in columns.items()}


# Each sheet's columns, and how a further pair of columns would be written in it.
SHEETS = [
    (LABELS | two_arms(form, **columns), lambda form=form, **new: two_arms(form, **new))
    for form in ("{} {}", "{}_{}")
    for columns in (
        {"events": (E1, E2), "total": (N1, N2)},
        {"died": (E1, E2), "n": (N1, N2)},
        {"mean": (M1, M2), "sd": (S1, S2), "n": (N1, N2)},
        {"average": (M1, M2), "sd": (S1, S2), "sample": (N1, N2)},
    )
]
SHEETS += [
    (BY_ARM | columns, lambda **new: {name: both(*values) for name, values in new.items()})
    for columns in (
        {"Events": both(E1, E2), "Total": both(N1, N2)},
        {"Deaths": both(E1, E2), "Sample": both(N1, N2)},
        {"Mean": both(M1, M2), "SD": both(S1, S2), "N": both(N1, N2)},
    )
]
SHEETS += [
    (LABELS | columns, lambda **new: {name: values[0] for name, values in new.items()})
    for columns in (
        {"HR": np.exp(LOG_OR), "Lower": np.exp(LOG_OR - 2 * SE), "Upper": np.exp(LOG_OR + 2 * SE)},
        {"Beta": LOG_OR, "SE": SE},
    )
]
ONE_ROW = np.array([1, *[np.nan] * 5])
PAIRED_DECOYS = [
    *({name: (N1 + 9, N2 + 7)} for name in ("total", "size", "participants", "randomised n")),
    *({name: (E1 + 2, E2 - 1)} for name in ("events", "deaths", "strokes", "adverse events")),
    *(
        {f"{word}mean": (M1 + 4, M2 - 2), f"{word}sd": (S1 + 1, S2 + 2)}
        for word in ("baseline ", "pre ", "pain ", "change ", "age ", "")
    ),
    {"death_n": (N1 - 3, N2 - 2)},
]
PLAIN_DECOYS = [
    {"Sample size": N1 + N2},
    {"MeanDiff": 3 * ONE_ROW},
    {"Measure": ["RR", *[""] * 5]},
    {"Effect size": LOG_OR + 2, "SE of effect size": SE * 2},
    {"r": E1 / 20, "N total": N1 + N2},
    two_arms("{} {}", events=(E1 * ONE_ROW + 5, E2 * ONE_ROW), total=(N1 * ONE_ROW, N2 * ONE_ROW)),
]


def read(columns, **options):
    return pm.MetaAnalysis.from_frame(pd.DataFrame(columns), missing="drop", **options)


@settings(max_examples=400)
@given(
    st.sampled_from(range(len(SHEETS))),
    st.lists(st.sampled_from(range(len(PAIRED_DECOYS))), max_size=2),
    st.lists(st.sampled_from(range(len(PLAIN_DECOYS))), max_size=1),
    st.booleans(),
)
def test_decoy_columns_change_nothing_or_lead_to_a_question(sheet, paired, plain, in_front):
    columns, write = SHEETS[sheet]
    decoys = {name: v for i in paired for name, v in write(**PAIRED_DECOYS[i]).items()}
    for name, values in (item for i in plain for item in PLAIN_DECOYS[i].items()):
        decoys[name] = np.repeat(values, len(columns["Study"]) // 6)
    taken = {name.casefold() for name in columns}
    decoys = {name: values for name, values in decoys.items() if name.casefold() not in taken}
    right = read(columns)
    try:
        found = read(decoys | columns if in_front else columns | decoys)
    except pm.InputError as error:
        assert "--" in str(error)
    else:
        np.testing.assert_allclose([found.effect, found.se], [right.effect, right.se])


def offers(run):
    assert (run.exit_code, run.stdout) == (2, "")
    return [shlex.split(flags) for flags in re.findall(r"(?m)^  (--.*)", run.stderr)]


def effects(cli, text, *flags):
    run = cli("analyze", "-", *flags, "--method", "fixed", "--format", "json", stdin=text)
    return [
        study["effect"] for study in pd.read_json(io.StringIO(run.stdout), typ="series")["studies"]
    ]


@pytest.mark.parametrize("sample", ["events_beside_a_count", "total_of_the_study"])
def test_the_first_offer_is_the_likeliest(cli, sample):
    text = (DATA / "inputs" / f"{sample}.csv").read_text()
    first = offers(cli("analyze", "-", stdin=text))[0]
    assert effects(cli, text, *first) == pytest.approx(LOG_OR[:4])


def test_outcomes_side_by_side_are_all_offered(cli):
    columns = {"total": (N1, N2), "infarction": (E1 + 1, E2), "death": (E1, E2)}
    text = pd.DataFrame(LABELS | two_arms("{} {}", **columns)).to_csv(index=False)
    first, second = offers(cli("analyze", "-", stdin=text))
    assert effects(cli, text, *first) == pytest.approx(LOG_OR)
    assert "events1=Treatment infarction" in second


def test_the_whole_studys_size_in_both_arms(cli):
    columns = two_arms("{} {}", events=(E1, E2), total=(N1 + N2, N1 + N2), heads=(N1, N2))
    text = pd.DataFrame(LABELS | columns).to_csv(index=False)
    assert effects(cli, text, *offers(cli("analyze", "-", stdin=text))[0]) == pytest.approx(LOG_OR)


def test_at_most_three_readings_are_offered(cli):
    outcomes = {
        f"{name} events": (E1 + i, E2) for i, name in enumerate(["gout", "flu", "rash", "fall"])
    }
    frame = pd.DataFrame(LABELS | two_arms("{}_{}", n=(N1, N2), **outcomes))
    assert len(offers(cli("analyze", "-", stdin=frame.to_csv(index=False)))) == 3


def test_a_known_convention_needs_no_question():
    columns = {"ai": E1, "n1i": N1, "ci": E2, "n2i": N2, **two_arms("{} {}", deaths=(E2, E1))}
    np.testing.assert_allclose(read(columns).effect, LOG_OR)


BEFORE_AND_AFTER = {"pre mean": (M1 + 4, M2 - 2), "pre sd": (S1 + 1, S2 + 2)}
BEFORE_AND_AFTER |= {"post mean": (M1, M2), "post sd": (S1, S2), "n": (N1, N2)}


@pytest.mark.parametrize("write", [SHEETS[0][1], SHEETS[4][1], SHEETS[8][1]])
def test_change_from_baseline_in_two_arms(write):
    columns = write(**BEFORE_AND_AFTER)
    columns = (BY_ARM if "n" in columns else LABELS) | columns
    np.testing.assert_allclose(read(columns, measure="MD").effect, M1 - M2)
    model = read(columns, measure="MD", change=0.6)
    spreads = [a**2 + b**2 - 1.2 * a * b for a, b in ((S1 + 1, S1), (S2 + 2, S2))]
    np.testing.assert_allclose(model.effect, -6)
    np.testing.assert_allclose(model.variance, spreads[0] / N1 + spreads[1] / N2)
    assert any("r = 0.6" in note for note in model.notes)


@pytest.mark.parametrize(
    ("measure", "effect", "variance"),
    [("MC", -8.7, 0.3281739130), ("SMCR", -2.1079551969, 0.0297542396)],
)
def test_one_group_before_and_after_as_in_metafor(measure, effect, variance):
    frame = pd.read_csv(DATA / "inputs/before_and_after_with_r.csv")
    for model in (
        read(frame, measure=measure),
        read(frame.drop(columns="r"), measure=measure, change=0.4),
    ):
        assert (model.effect[0], model.variance[0]) == pytest.approx((effect, variance))
    with pytest.raises(pm.InputError, match="--change R"):
        read(frame.drop(columns="r"), measure=measure)


@pytest.mark.parametrize(("change", "said"), [(1, "between -1 and 1"), (0.5, "before and after")])
def test_a_change_that_cannot_be_had(change, said):
    with pytest.raises(pm.InputError, match=said):
        read(SHEETS[2][0], change=change)
