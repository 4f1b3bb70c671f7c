"""What depends on how a Postgres is set up, or on its planner."""

from contextlib import closing

import psycopg
import pytest

from simseek import SimseekError
from simseek_api.store import claims, leases, runs
from simseek_core.errors import UnavailableError
from tests.api.bench import Bench


@pytest.fixture
def url(postgres):
    return postgres.new_database()


def configure(url, **settings):
    with psycopg.connect(url, autocommit=True) as connection:
        for name, value in settings.items():
            connection.execute(f"ALTER DATABASE {connection.info.dbname} SET {name} = '{value}'")


def test_a_hosts_defaults_cannot_cut_a_step_short_or_lose_a_result(url):
    configure(
        url,
        idle_in_transaction_session_timeout="20s",
        default_transaction_isolation="serializable",
        synchronous_commit="off",
        extra_float_digits=0,
    )
    with closing(Bench(url).service) as service, service.database.stepping(1) as connection:

        def ask(expression):
            return connection.exec_driver_sql(f"SELECT {expression}").scalar()

        assert ask("current_setting('idle_in_transaction_session_timeout')") == "0"
        assert ask("current_setting('transaction_isolation')") == "read committed"
        assert ask("current_setting('synchronous_commit')") == "local"
        assert ask("current_setting('tcp_keepalives_idle')") == "15"  # read from the socket
        assert ask("0.1::float8 + 0.2::float8") == 0.1 + 0.2


def test_a_database_that_has_turned_read_only_is_waited_for(url):
    bench = Bench(url)
    with closing(bench.service):
        bench.start()
        (run,) = bench.claim()
        configure(url, default_transaction_read_only="on")
        bench.service.database.engine.dispose()
        with pytest.raises(UnavailableError, match="read-only"):
            bench.report(run)
        configure(
            f"{url}?options=-cdefault_transaction_read_only%3Doff",
            default_transaction_read_only="off",
        )
        bench.report(run)
        assert bench.result()["runs"]["done"] == 1


def test_text_that_the_databases_encoding_lacks_gets_the_way_out(postgres):
    with psycopg.connect(postgres.url(), autocommit=True) as connection:
        connection.execute("CREATE DATABASE western ENCODING 'LATIN1' TEMPLATE template0")
    bench = Bench(postgres.url("western"))
    with closing(bench.service), pytest.raises(SimseekError, match="--encoding=UTF8"):
        bench.start(name="λ")


def test_plans_made_while_a_study_was_short_do_not_read_all_of_it_later(url):
    bench = Bench(url)
    with closing(bench.service):
        key = bench.start().key
        bench.sql("DELETE FROM runs")

        def rows_read_for_a_batch(connection, first, count):
            def rows_read():
                query = "SELECT idx_tup_fetch + seq_tup_read FROM pg_stat_xact_user_tables"
                return connection.exec_driver_sql(f"{query} WHERE relname = 'runs'").scalar()

            before, ids = rows_read(), list(range(first, first + count))
            runs.insert(
                connection, [{"study": key, "id": n, "params": "{}", "seed": n} for n in ids]
            )
            assert [row.id for row in claims.take(connection, key, count, 60, "w", "s")] == ids
            assert list(leases.lock(connection, key, ids)) == ids
            result = {"attempt": 1, "outputs": "{}", "value": 1.0, "seconds": 0.0, "delay": 0.0}
            assert leases.finish(connection, key, "s", [result | {"run": n} for n in ids]) == count
            runs.mark_told(connection, key, ids, 1)
            return rows_read() - before

        with bench.service.database.writing() as connection:
            for batch in range(15):
                rows_read_for_a_batch(connection, 1 + 10 * batch, 10)
            rows_read_for_a_batch(connection, 151, 3000)
            assert rows_read_for_a_batch(connection, 3151, 10) < 500
