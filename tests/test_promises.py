"""What a release offered or stored keeps working. Add to these; never change or remove."""

from pathlib import Path

import numpy as np

import sharkstock as sk

STORED = Path(__file__).parent / "stored" / "format_1"
RELEASED = """
InputError Result Uncertain analyse_ageing analyse_demography analyse_diet analyse_genetics
analyse_litters analyse_movement build_catch_history check_study clean_logbook compare_scenarios
copy_example estimate_bycatch estimate_compensation estimate_mortality estimate_reporting
estimate_tag_mortality fit_conversion fit_growth fit_maturity fit_mesh_selectivity fit_population
fit_production fit_shedding fit_tag_growth fit_trend import_ss3 list_examples load_results plot project
project_trajectories raise_compositions read_table run_diagnostics run_sensitivity run_study simulate_population
standardise_cpue uncertain write_report
"""


def test_the_public_names_are_those_released_and_all_exist():
    assert set(sk.__all__) == set(RELEASED.split())
    assert all(callable(getattr(sk, name)) for name in sk.__all__)


def test_a_stored_study_and_its_results_open_and_agree():
    stored = sk.load_results(STORED / "results")["mortality.indirect"]
    fresh = sk.run_study(STORED / "study.toml")["mortality.indirect"]
    assert len(stored.value("m").draws) == 20
    np.testing.assert_allclose(stored.value("m").draws, fresh.value("m").draws)
