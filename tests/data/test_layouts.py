"""A plate's map, in any of its forms, joins the readings and serves where, by and blanks."""

import io

import numpy as np
import pandas as pd
import pytest

import fitpop
from fitpop.data.load import load_many

HOURS = np.arange(12.0)
RATES = {"A1": 0.6, "A2": 0.7, "A3": 0, "B1": 0.9, "B2": 1.0, "B3": 0}
WIDE = pd.DataFrame(
    {"hour": HOURS}
    | {well: 0.1 + bool(r) / (1 + 50 * np.exp(-r * HOURS)) for well, r in RATES.items()}
)
PLATES = {
    "wide": WIDE,
    "long": WIDE.melt("hour", var_name="Well", value_name="od"),
    "across": WIDE.set_index("hour").T.rename_axis("well").reset_index(),
}
STRAINS = ["K12", "K12", "none", "B17", "B17", "none"]
DOSES = [0, 0.5, np.nan, 0, 0.5, np.nan]
LIST = "strain,well,dose\nK12,a01,0\nK12,a02,0.5\nnone,a03,\nB17,b01,0\nB17,b02,0.5\nnone,b03,\n"
LAYOUTS = {
    "a list": LIST,
    "rows and columns, under a title": "Plate 7;;;\nRow;Col;strain;dose\n"
    "A;1;K12;0\nA;2;K12;0,5\nA;3;none;\nB;1;B17;0\nB;2;B17;0,5\nB;3;none;\n",
    "grids named in the corner": "strain,1,2,3\nA,K12,K12,none\nB,B17,B17,none\n\n"
    "dose,1,2,3\nA,0,0.5,\nB,0,0.5,\n",
    "grids side by side, named above": "strain,,,,,dose,,,\n,1,2,3,,,1,2,3\n"
    "A,K12,K12,none,,A,0,0.5,\nB,B17,B17,none,,B,0,0.5,\n",
    "grids out of line, in small letters": "strain,1,2,3,,,,,\na,K12,K12,none,,dose,1,2,3\n"
    "b,B17,B17,none,,a,0,0.5,\n,,,,,b,0,0.5,\n",
}


def layout(text=LIST):
    return io.StringIO(text)


@pytest.mark.parametrize("form", LAYOUTS)
@pytest.mark.parametrize("plate", PLATES)
def test_every_form_of_map_joins_every_form_of_plate(plate, form):
    read = load_many(PLATES[plate], "well", layout=layout(LAYOUTS[form]))
    assert list(read.keys.iloc[:, 0]) == list(RATES)
    assert list(read.constants["strain"]) == STRAINS
    np.testing.assert_array_equal(read.constants["dose"], DOSES)
    np.testing.assert_allclose(read.series(3).frame.iloc[:, 0], WIDE["B1"])


def test_a_grid_may_have_one_row():
    read = load_many(WIDE, "well", layout=layout("strain,1,2,3\nA,x,y,z\n"))
    assert list(read.constants["strain"].dropna()) == ["x", "y", "z"]


def test_a_frame_serves_as_a_list_or_a_grid():
    listed = pd.DataFrame({"strain": STRAINS}, index=list(RATES))
    grid = pd.DataFrame(np.reshape(STRAINS, (2, 3)), ["A", "B"], [1, 2, 3]).rename_axis("strain")
    for frame in (listed, grid):
        assert list(load_many(WIDE, "well", layout=frame).constants["strain"]) == STRAINS


@pytest.mark.parametrize("blanks", [["strain=none"], {"strain": "none"}, ["a03", "B3"]])
@pytest.mark.parametrize("plate", PLATES)
def test_blanks_are_read_whatever_is_chosen(plate, blanks):
    options = {"by": "well", "layout": layout(), "where": {"strain": "B17"}, "blanks": blanks}
    table = fitpop.fit_many(PLATES[plate], **options).table
    assert list(table.iloc[:, 0]) == ["A3", "B1", "B2", "B3"]
    np.testing.assert_allclose(table["r"], [np.nan, 0.9, 1.0, np.nan], rtol=1e-5)


def test_wells_of_one_treatment_are_replicates():
    read = load_many(WIDE, "strain", layout=layout(), pool=True)
    assert list(read.keys["strain"]) == ["K12", "none", "B17"]
    assert list(np.diff(read.offsets)) == [24, 24, 24]
    assert len(fitpop.load(WIDE, layout=layout(), where={"strain": "none"}).frame) == 24
    with pytest.raises(fitpop.InputError, match="'dose' tells"):
        load_many(WIDE, "strain", layout=layout())


def test_wells_in_only_one_file_are_reported():
    read = load_many(WIDE.drop(columns="A2"), "well", layout=layout(LIST.replace("b02", "c02")))
    assert "not in the layout: B2; only in the layout: A2, C2" in read.template.note
    assert read.constants["strain"].isna().tolist() == [False, False, False, True, False]


def test_a_list_of_several_plates_is_joined_by_plate():
    plates = pd.concat([PLATES["long"].assign(plate=number) for number in (1, 2)])
    text = "plate,well,strain\n1,A1,x\n2,A1,y\n"
    read = load_many(plates, ["plate", "well"], layout=layout(text), where={"well": "A1"})
    assert list(read.constants["strain"]) == ["x", "y"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("strain,dose\nx,1\ny,2\n", "names no wells"),
        ("well,strain\nH1,x\nH2,y\n", "none of these wells"),
        ("well,strain\nA1,x\nA01,y\n", "A1 more than once"),
        ("A1,x\nA2,y\n", "no header"),
    ],
)
def test_a_map_that_cannot_be_used_is_refused(text, words):
    with pytest.raises(fitpop.InputError, match=words):
        load_many(WIDE, "well", layout=layout(text))


def test_a_slip_in_by_is_not_taken_for_a_name_of_the_wells():
    with pytest.raises(fitpop.InputError, match="Did you mean 'strain'"):
        load_many(WIDE, "strian", layout=layout())
