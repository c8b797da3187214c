"""A contingency study, taken further in pandas: `python examples/contingencies_in_pandas.py`."""

import restorsim

study = restorsim.contingencies("rbts-bus2")
print(f"SAIDI {study.summary['annual']['saidi_minutes']:.1f} minutes a year")

runs = study.contingencies
kind = runs["element"].str.extract(r"\.(Main|Lat|T)")[0].map({"Main": "trunk", "Lat": "lateral", "T": "transformer"})
print(runs.groupby(kind.rename("failures of"))[["failures_per_year", "customer_minutes_per_year"]].sum())

print(study.load_points.nlargest(5, "outage_minutes_per_year").to_string(index=False))
