import pytest

from pipelines.workflow.integrations.alerts import alert


@pytest.mark.parametrize(
    ("detail", "cause"),
    [
        ("The check schema failed. 'income' is 'Ada Smith'.", "The check schema failed"),
        ("loans.csv, line 7: Ada Smith has 3 cells.", "loans.csv, line 7"),
        ('The status "Ada Smith" is new.', "The status"),
        ("The PD goes from 1.5% to 2.5%.", "The PD goes from 1.5% to 2.5%"),
    ],
)
def test_an_alert_names_the_cause_and_quotes_no_cell(detail, cause, webhook):
    alert("failed run", "book", "2023-12", detail)
    (body,) = webhook
    assert body["text"] == f"Loanlens, book 2023-12: failed run. {cause} (more in the workspace)."
