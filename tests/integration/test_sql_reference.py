from docs import generate


def test_the_sql_reference_is_up_to_date(empty):
    with empty.store.transaction() as db:
        assert (generate.REFERENCE / "sql.md").read_text() == generate.sql_page(db), "Run `python -m docs.generate`."
