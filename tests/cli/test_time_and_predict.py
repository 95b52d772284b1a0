from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gibbs

SHORT = "--chains 2 --warmup 100 --draws 60 --thin 1 --order 0 --quantiles 0.5"
SMOOTH = f"smooth sales.csv --id id --value y --areas town.gpkg --out out {SHORT}"
TOLD = "--time month --row-covariates size,kind"
PREDICT = "predict out new.csv --id id --time month --out predicted.csv"


@pytest.fixture
def sales(town):
    """Prices rise by 2 a month, by 3 with size and by 5 for a house. Area 007 has no sale."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": rng.choice(town["id"].drop(7), 600), "size": rng.random(600)})
    month, table["kind"] = rng.choice([1, 2, 4], 600), rng.choice(["flat", "flat", "house"], 600)
    table["month"] = [f"2020-{one:02}" for one in month]
    table["y"] = 2 * month + 3 * table["size"] + 5 * (table["kind"] == "house")
    table["y"] += rng.normal(0, 0.2, 600)
    table.to_csv("sales.csv", index=False)
    return table


def read(path):
    return pd.read_csv(path, dtype={"id": str})


def test_a_fit_with_time_and_covariates_and_its_predictions(gibbs_command, sales):
    status, out, _ = gibbs_command(f"{SMOOTH} {TOLD} --threshold 6 --jump 1 --gpkg")
    assert status == 0 and "3 periods, from 2020-01 to 2020-04" in out and "kind is flat" in out
    assert read("out/summary.csv")["period"].unique().tolist() == ["2020-01", "2020-02", "2020-04"]
    np.testing.assert_allclose(read("out/coefficients.csv")["mean"], [3, 5], atol=0.15)
    changes = read("out/changes.csv")
    assert set(changes["direction"]) == {"rose"} and changes["no_data"][7]
    assert Path("out/periods.png").exists() and "rose in 30" in Path("out/report.html").read_text()
    assert "had finished" in gibbs_command(f"{SMOOTH} {TOLD} --resume --forecast 2020-05-20")[2]
    forecast, fit = read("out/forecast.csv"), gibbs.load("out/posterior.nc")
    ahead = fit.predict(forecast["id"], time="2020-05", row_covariates=fit.reference)
    assert set(forecast["period"]) == {"2020-05"}
    np.testing.assert_allclose(forecast["forecast"], ahead[:, 0])

    Path("new.csv").write_text(
        "id,month,kind,size\n007,2020-02-10,house,0\n003,2020-03-15,flat,1\n003,2020-04-01,flat,1\n"
    )
    assert gibbs_command(PREDICT)[0] == 0
    found = read("predicted.csv")
    np.testing.assert_allclose(found["quantile_0.5"], [9, 9, 11], atol=0.3)
    assert found["no_data"].tolist() == [True, False, False]
    assert "--overwrite" in gibbs_command(PREDICT)[2]
    for row, message in [
        ("999,2020-02,flat,1", "'999'"),
        ("003,2020-02,castle,1", "'castle'"),
        ("003,2020-02,flat,", "line 2, has no value of the row covariate 'size'"),
        ("003,,flat,1", "line 2, has no time"),
    ]:
        Path("new.csv").write_text(f"id,month,kind,size\n{row}\n")
        status, _, err = gibbs_command(f"{PREDICT} --overwrite")
        assert status == 2 and message in err
    pd.testing.assert_frame_equal(read("predicted.csv"), found)


def test_wide_and_long_tables_give_the_same_fit(gibbs_command, sales):
    once = sales.drop_duplicates(["id", "month"])
    once.to_csv("sales.csv", index=False)
    gibbs_command(f"{SMOOTH} --time month")
    long = gibbs.load("out/posterior.nc").draws
    once.pivot(index="id", columns="month", values="y").to_csv("sales.csv")
    wide = SMOOTH.replace("--value y", "--value 2020-04,2020-01,2020-02")
    assert gibbs_command(f"{wide} --time columns --overwrite")[0] == 0
    np.testing.assert_array_equal(gibbs.load("out/posterior.nc").draws, long)


@pytest.mark.parametrize(
    "command", ["clusters circular --population 'people' --cases", "smooth --value"]
)
def test_a_column_called_columns_wins_over_the_keyword(command, gibbs_command, town):
    table = pd.read_csv("town.csv", dtype=str).assign(before=1, after=2)
    table.to_csv("wide.csv", index=False)
    pd.concat([table.assign(columns=year) for year in (2020, 2021, 2022)]).to_csv(
        "long.csv", index=False
    )

    def understood(file, columns):
        flags = "--id id --areas town.gpkg --time columns --check"
        status, out, _ = gibbs_command(f"{command} {columns} {file} {flags}")
        assert status == 0
        return out

    for columns in "cases", "before,after":
        assert "2020 to 2022, 3 periods" in understood("long.csv", columns)
    assert "columns 'before', 'after', in that order" in understood("wide.csv", "before,after")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--forecast 2020-05", "needs data from several periods. Give --time"),
        ("--time month --forecast 2020-04-30", "is not after the last period, 2020-04"),
        ("--time month --forecast soon", "'soon' is not a date"),
    ],
)
def test_a_forecast_is_refused_before_sampling(flags, cause, gibbs_command, sales):
    status, _, said = gibbs_command(f"{SMOOTH} {flags}")
    assert status == 2 and cause in said and not Path("out/posterior.nc").exists()


def test_periods_can_be_merged_and_numbers_be_categories(gibbs_command, sales):
    sales.assign(kind=np.where(sales["kind"] == "flat", 10, 20)).to_csv("sales.csv", index=False)
    assert gibbs_command(f"{SMOOTH} {TOLD} --period quarter --categories kind")[0] == 0
    fit = gibbs.load("out/posterior.nc")
    assert len(fit.periods) == 2 and fit.reference["kind"] == "10"


def test_rows_in_order_of_time_are_warned_of_without_it(gibbs_command, sales):
    sales.sort_values("month").to_csv("sales.csv", index=False)
    assert "look dependent" in gibbs_command(SMOOTH)[2]


@pytest.mark.parametrize(
    ("flags", "change", "message"),
    [
        ("--period year", {}, "need --time"),
        ("--time month", {"month": ""}, "line 2"),
        ("--time month", {"month": "soon"}, "line 2"),
        ("--row-covariates size", {"size": "l.5"}, "line 2"),
        ("--row-covariates kind", {"kind": ""}, "line 2"),
        ("--row-covariates y", {}, "--id or --value"),
        ("--row-covariates size --categories kind", {}, "Name it in --row-covariates"),
    ],
)
def test_bad_input(gibbs_command, sales, flags, change, message):
    table = sales.astype(str)
    table.loc[0, list(change)] = list(change.values())
    table.to_csv("sales.csv", index=False)
    status, _, err = gibbs_command(f"{SMOOTH} {flags}")
    assert status == 2 and message in err and not Path("out").exists()
