"""One module for each kind of result, named for it and found by that name.

A module defines any of four functions of a Result, the last three usually as generators:

    role(result)      the `Role` that sets its place in the report; without this function, the last
    findings(result)  plain sentences, the most important first
    charts(result)    a `Chart` for each figure; nothing is drawn until it is asked for
    tables(result)    a `Table` for each table to show; without this function, the estimates

Health, warnings and notes are shown for every kind, and the findings of an unhealthy result are kept
out of the summary. Helpers are in `report.selection` (rows), `report.drawing` (panels and bands),
`report.styles` (colours and marks) and `report.wording` (numbers); `report.chains` draws any
posterior. Whatever is drawn with a `label` goes into the figure's key. Text is never parsed as markup.
"""
