import pandas as pd
import pytest

from sleeplib.files import write_csv


@pytest.mark.parametrize("kind", ["str", "string", object, "category"])
def test_a_formula_becomes_text_and_the_table_is_not_changed(tmp_path, kind):
    table = pd.DataFrame({"name": pd.Series(["=1+1", None, "ana"], dtype=kind), "change": [-1, 0, 1]})
    write_csv(table, tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text() == "name,change\n'=1+1,-1\n,0\nana,1\n"
    assert table["name"][0] == "=1+1"
