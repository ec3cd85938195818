import pytest

from pipelines import LoanlensError
from tests.support.workspaces import ROLES, call, read_params, snapshot


def test_what_was_inferred_is_written_for_the_user_to_read(book, tmp_path):
    table = book.drop(columns="true_pd").assign(
        product="loan", rate=book.debt_ratio.map("{:.1%}".format)
    )
    table.to_csv(tmp_path / "loans.csv", index=False)
    call(tmp_path, "init", "new", "--loans", "loans.csv", "--target", "Status", "--bad", "DEFAULT")
    portfolio = read_params(tmp_path / "new")["portfolios"]["loans"]
    assert (portfolio["outcome"]["id"], portfolio["outcome"]["good"]) == ("loan_id", ["performing"])
    assert portfolio["dropped"] == {"constant": ["product"]}
    assert "default_date" in portfolio["flagged"]
    assert portfolio["columns"]["rate"].items() >= {"type": "number", "unit": "%"}.items()
    assert portfolio["columns"]["housing"]["levels"] == ["mortgage", "own", "rent"]


def test_a_second_portfolio_leaves_the_first_and_its_comments(workspace):
    file = workspace / "params.yaml"
    file.write_text("# Agreed with audit.\n" + file.read_text())
    before = read_params(workspace)
    call(workspace, "init", ".", "--loans", "loans.csv", "--name", "second", *ROLES)
    after = read_params(workspace)
    assert after["portfolios"].pop("second")
    assert after == before
    assert "# Agreed with audit." in file.read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--loans nowhere.csv --target status --bad default", "nowhere.csv does not exist"),
        ("--loans loans.csv --target staus --bad default", "Did you mean 'status'"),
        ("--loans loans.csv --target status --bad lost", "No loan has 'lost'"),
        ("--loans loans.csv --target status --bad default --bad performing", "one class"),
        ("--loans loans.csv --target status --bad default --horizon 12", "go together"),
        ("--loans loans.csv --preset lending-club", "has no column"),
        ("--loans loans.csv --preset nope", "no preset 'nope'"),
        ("--loans loans.csv", "--target and --bad"),
        ("--target status", "Name them with --loans"),
        ("--loans loans.csv --preset sba --name ../up", "may hold only"),
        ("--loans loans.csv --preset sba --name Book", "has the portfolio 'book' already"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(workspace, options, cause):
    before = snapshot(workspace)
    with pytest.raises(LoanlensError, match=cause):
        call(workspace, "init", ".", *options.split())
    assert snapshot(workspace) == before


def test_a_misspelt_bad_status_is_not_counted_as_good(book, tmp_path):
    book.assign(status=book.status.mask(book.index == 0, "Default.")).to_csv(tmp_path / "loans.csv")
    call(tmp_path, "init", ".", "--loans", "loans.csv", *ROLES)
    assert read_params(tmp_path)["portfolios"]["loans"]["outcome"]["good"] == ["performing"]
