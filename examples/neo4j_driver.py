"""A small bank, written for Neo4j's Python driver. Only the URL says that it runs on ultrashard.

    ultrashard up --db ./db --bolt-port 7687
    python examples/neo4j_driver.py neo4j://127.0.0.1:7687

It needs `pip install neo4j`. If the server has a token, put that in NEO4J_PASSWORD.
"""

import argparse
import os
from concurrent.futures import ThreadPoolExecutor

from neo4j import Driver, GraphDatabase, ManagedTransaction

OWNERS = ["Ann", "Bob", "Eve"]
PAYMENTS = [("Ann", "Bob", 30), ("Bob", "Eve", 20), ("Ann", "Eve", 10), ("Eve", "Ann", 500)]


class Overdrawn(Exception):
    pass


def open_accounts(driver: Driver) -> None:
    """Starts the example's accounts afresh, and touches nothing else."""
    with driver.session() as session:
        session.run(
            "CREATE CONSTRAINT IF NOT EXISTS FOR (a:ExampleAccount) REQUIRE a.owner IS UNIQUE"
        ).consume()
    driver.execute_query("MATCH (a:ExampleAccount) DETACH DELETE a")
    driver.execute_query(
        "UNWIND $owners AS owner CREATE (:ExampleAccount {owner: owner, balance: 100})",
        owners=OWNERS,
    )


def transfer(tx: ManagedTransaction, payer: str, payee: str, amount: int) -> None:
    """The driver runs it again after a conflict. Any other exception rolls it back."""
    result = tx.run(
        """MATCH (a:ExampleAccount {owner: $payer}), (b:ExampleAccount {owner: $payee})
        SET a.balance = a.balance - $amount, b.balance = b.balance + $amount
        CREATE (a)-[:PAID {amount: $amount, at: datetime()}]->(b)
        RETURN a.balance AS balance""",
        payer=payer,
        payee=payee,
        amount=amount,
    )
    if result.single(strict=True)["balance"] < 0:
        raise Overdrawn


def pay(driver: Driver, payer: str, payee: str, amount: int) -> str:
    with driver.session(bookmark_manager=driver.execute_query_bookmark_manager) as session:
        try:
            session.execute_write(transfer, payer, payee, amount)
        except Overdrawn:
            return f"{payer} cannot pay {payee} {amount}"
    return f"{payer} paid {payee} {amount}"


def main() -> None:
    parser = argparse.ArgumentParser(description="Makes payments at once, and prints the balances.")
    parser.add_argument("url", help="such as neo4j://127.0.0.1:7687")
    password = os.environ.get("NEO4J_PASSWORD")
    auth = ("neo4j", password) if password else None
    with GraphDatabase.driver(parser.parse_args().url, auth=auth) as driver:
        open_accounts(driver)
        with ThreadPoolExecutor() as pool:
            for outcome in pool.map(lambda payment: pay(driver, *payment), PAYMENTS):
                print(outcome)

        records, _, _ = driver.execute_query(
            """MATCH (a:ExampleAccount) OPTIONAL MATCH (a)-[p:PAID]->()
            RETURN a AS account, sum(p.amount) AS spent ORDER BY account.owner""",
            routing_="r",
        )
        for account, spent in records:
            print(f"{account['owner']} has {account['balance']}, and spent {spent}")


if __name__ == "__main__":
    main()
