"""The second part of the control file: the stock-recruit curve and its deviations."""

from sharkstock.formats.ss3.files.parameters import ParameterReader
from sharkstock.formats.ss3.files.tokens import Number

_SHAPES = {5: ["inflection", "minimum"], 7: ["zfrac", "Beta"], 8: ["steep", "shape"], 9: ["steep", "power"]}


class Recruitment:
    def __init__(self, lines: ParameterReader, plus_age: int) -> None:
        tokens, years, lines.vector = lines.tokens, lines.years, "SRparm"
        self.option = tokens.code("the spawner-recruit option", range(2, 11))
        self.start_on_curve = bool(tokens.code("the switch for steepness in the initial equilibrium", (0, 1)))
        tokens.number("an unused option")
        names = ["alpha", "beta"] if self.option == 10 else _SHAPES.get(int(self.option), ["steep"])
        self.log_recruits, *self.shape, self.sd, self.regime, self.autocorrelation = [
            lines.long(f"SR_{name}") for name in ["LN(R0)", *names, "sigmaR", "regime", "autocorr"]
        ]
        lines.close(1)

        self.deviation_option = tokens.code("the recruitment deviation option", range(5))
        first, last, phase = tokens.numbers(3, "the years and phase of recruitment deviations")
        advanced = [0, -4, 0, 1, years[0] - 1000, years[0] - plus_age, min(last, years[-1]), years[-1] + 1, 1]
        options = [Number(each, phase.place) for each in (*advanced, 0, -5, 5, 0)]
        if tokens.code("the switch for advanced recruitment options", (0, 1)):
            options = tokens.numbers(13, "the advanced recruitment options")
        early, early_phase, late_phase, self.late_weight, *self.ramp, self.most_bias = options[:9]
        cycle, *self.bounds, given = options[9:]
        oldest = years[0] - plus_age
        main = range(*(min(max(int(year), oldest), years.stop) for year in (first, last + 1)))
        start = main.start if not early else int(early) + main.start * (early < 0)
        #: The years of the early, main and late deviations, each with its phase.
        self.eras = [
            (range(max(start, oldest), main.start), early_phase),
            (main, phase),
            (range(main.stop, years[-1] + 1), late_phase),
        ]
        if cycle > 0:
            lines.findings.refuse(cycle, "a cycle in recruitment")
            tokens.numbers(14 * int(cycle), "the cycle's parameters")
        count = tokens.require(given, "the number of given deviations", range(10_000))
        rows = [tokens.numbers(2, "a given recruitment deviation") for _ in range(count)]
        #: The starting deviations by year: those that the file lists, and those of any .par file.
        self.given = {int(year): deviation for year, deviation in rows}
        self.start = dict(self.given)
        if lines.estimates and self.deviation_option:
            vectors = (
                "recdev_early",
                "recdev1" if self.deviation_option == 1 else "recdev2",
                "Fcast_recruitments",
            )
            for (era, _), vector in zip(self.eras, vectors, strict=True):
                if era and (era.start < main.stop or lines.estimates.has(vector)):
                    self.start |= zip(era, lines.estimates.take(vector, len(era)), strict=True)
            lines.estimates.finish(*vectors[:2])
