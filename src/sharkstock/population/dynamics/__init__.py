"""The equations of the age-structured model, and nothing else. In order of reading:

calendar      when pups are born and settle, and when lengths change
axes          how numbers are laid out, and summed over regions and stocks
growth        length at age
mortality     natural mortality at age
life          weight and pups at age, and the lifetime of one recruit
selectivity   what each fleet catches, keeps and kills at length and at age
transition    survival and catch over any part of a year, given F
solve_f       the F that takes a given catch
recruitment   density dependence, in a year and at equilibrium
conditions    all of the above for one set of parameter values
step          one year: recruitment, the transition, spawning and ageing
initial       the stock before the first year
history       the run through the years, and what observations see of it
equilibrium   the yield curve, MSY and SPR

N is numbers, M natural mortality, F fully selected fishing mortality and Z total mortality (all per year).
S is spawning output, R recruits, and a subscript 0 marks the unfished stock. Lengths are cm and weights tonnes.
"""
