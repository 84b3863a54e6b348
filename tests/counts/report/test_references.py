from simstudy.counts.models.entries import read_entry
from simstudy.counts.report.model_text import describe_models
from simstudy.counts.report.study.methods import methods
from simstudy.counts.study.loading import load_study
from simstudy.report.bibliography import Citations

BASE = "name: s\nseed: 1\nreplicates: 2\nmap: {lattice: {rows: 3, columns: 3}}\n"
BASE += "baseline: {expected: 5}\nmodels: [LN1]\n"


def cited(*entries):
    cite = Citations()
    describe_models(list(map(read_entry, entries)), cite)
    return [work.key for work in cite.works]


def test_a_users_words_neither_add_a_reference_nor_remove_one():
    own = {"preset": "LN1", "name": "Kulldorff 1997", "summary": "After Moraga (2018)"}
    assert cited(own) == []
    assert cited(own, "BYM", "scan") == ["besag1991", "kulldorff1997"]


def described(tmp_path, text):
    (path := tmp_path / "s.yaml").write_text(BASE + text)
    study = load_study(path)
    *blocks, references = methods(study, study.evaluation, {"simstudy": "1"})
    said = " ".join(getattr(block, "text", "") for block in blocks)
    return said, {work.key for work in references.works}


def test_a_study_lists_what_its_methods_cite(tmp_path):
    said, keys = described(tmp_path, "hot_spots: {areas: [1]}\nrelative_risks: [2]\n")
    in_text = Citations()
    in_text(said)
    assert keys == {work.key for work in in_text.works} | {"clayton1987"}
    assert {"charland2007", "hanley1982"} < keys
    assert "cut-off" in said


def test_a_study_of_estimates_says_nothing_of_flags(tmp_path):
    truth = "{model: LN1, values: {intercept: 0, sd_v: 0.3}}"
    said, keys = described(tmp_path, f"truths: {{drawn: {truth}}}\n")
    assert "cut-off" not in said
    assert "morris2019" in keys
    assert "hanley1982" not in keys
