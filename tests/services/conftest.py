from tests.integration.conftest import empty, site, trained_template  # noqa: F401
