"""A cpue result as a model's index of abundance."""

from sharkstock.core.errors import refuse
from sharkstock.tables import FromTable, select
from sharkstock.tables.words import fold


def require_one_scale(source: FromTable) -> None:
    """A cpue analysis scales each of its groups to a mean of 1, so two of them cannot be one series."""
    if source.table.attrs.get("kind") != "cpue" or source.table.empty:
        return
    rows = select(source.table, source.where)
    labels = [name for name in rows if name not in ("year", "index", "sd_log")]
    series = [name for name in labels if fold(name) in ("fleet", "region", "species")]
    for name in labels:
        if name not in series and len(rows[[*series, name]].drop_duplicates()) > len(
            rows[series].assign(one=1).drop_duplicates()
        ):
            choice = f'{{ {name} = "{rows[name].iloc[0]}" }}'
            raise refuse("where", f"is needed, as that cpue result has an index for each {name}: {choice}.")
