from scripts.make_reference import PAGE, Reference


def test_the_config_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == Reference().text(), "run scripts/make_reference.py"
