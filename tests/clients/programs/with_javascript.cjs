// Ordinary use of Neo4j's driver for JavaScript.

const assert = require("node:assert/strict");
const { after, test } = require("node:test");
const neo4j = require("neo4j-driver");

const { BOLT_SCHEME, BOLT_ADDRESS, BOLT_TOKEN, BOLT_GRAPH: database } = process.env;
const connect = (token) =>
  neo4j.driver(`${BOLT_SCHEME}://${BOLT_ADDRESS}`, neo4j.auth.basic("neo4j", token), {
    telemetryDisabled: true,
  });
const driver = connect(BOLT_TOKEN);
const query = (text, parameters, options) =>
  driver.executeQuery(text, parameters, { database, ...options });
const first = (result) => result.records[0].get(0);

async function inSession(work, options) {
  const session = driver.session({ database, ...options });
  try {
    return await work(session);
  } finally {
    await session.close();
  }
}

after(() => driver.close());

test("the token is the password", async () => {
  assert.match((await driver.getServerInfo({ database })).agent, /^Neo4j\/.*ultrashard/);
  const stranger = connect("not the token");
  await assert.rejects(stranger.getServerInfo(), { code: "Neo.ClientError.Security.Unauthorized" });
  await stranger.close();
});

test("what tools ask on connecting, also of a reader", async () => {
  for (const routing of ["WRITE", "READ"]) {
    const ask = async (text) => first(await query(text, {}, { routing }));
    assert.equal(await ask("CALL db.ping()"), true);
    assert.equal(await ask("CALL dbms.components()"), "Neo4j Kernel");
    assert.equal(await ask(`SHOW DATABASES WHERE name = '${database}'`), database);
    assert.equal(await ask("SHOW PROCEDURES WHERE name = 'apoc.meta.data'"), "apoc.meta.data");
  }
  assert.ok(first(await query("SHOW DATABASES", {}, { database: "system" })));
});

test("integers keep all 64 bits, and numbers are floats", async () => {
  const integers = ["-9223372036854775808", "-17", "128", "9007199254740993"].map((text) => neo4j.int(text));
  assert.deepEqual(first(await query("RETURN $integers", { integers })).map(String), integers.map(String));
  assert.equal(first(await query("RETURN $n / 2", { n: 3 })), 1.5);
  assert.equal(first(await query("RETURN $n / 2", { n: 3n })).toNumber(), 1);
  const mixed = { text: "żółw 🐢", bytes: Int8Array.of(-1, 2), nested: [null, { yes: true }] };
  assert.deepEqual(first(await query("RETURN $mixed", { mixed })), mixed);
});

test("temporal values are stored and come back", async () => {
  const { Date, DateTime, Duration, LocalDateTime, LocalTime, Time } = neo4j.types;
  const values = [
    new Date(1969, 12, 31),
    new LocalTime(1, 2, 3, 4),
    new Time(1, 2, 3, 4, -3600),
    new LocalDateTime(2020, 1, 2, 3, 4, 5, 6),
    new DateTime(2020, 1, 2, 3, 4, 5, 6, 19800),
    new DateTime(2021, 10, 31, 2, 30, 0, 0, 3600, "Europe/Paris"), // the second 02:30 of that night
    new Duration(14, 3, 5, 7),
  ];
  await query("CREATE (:Moments {values: $values})", { values });
  const stored = first(await query("MATCH (m:Moments) RETURN m.values"));
  assert.deepEqual(stored.map(String), values.map(String));
  const next = first(await query("RETURN $day + duration('P1D')", { day: values[0] }));
  assert.equal(next.toString(), "1970-01-01");
});

test("a path has its nodes, and relationships that point either way", async () => {
  const { summary } = await query("CREATE (:Stop {n: 'a'})-[:TO {km: 1.5}]->({n: 'b'})<-[:TO]-({n: 'c'})");
  assert.equal(summary.counters.updates().relationshipsCreated, 2);
  const path = first(await query("MATCH p = (:Stop)-[*2]-() RETURN p", {}, { routing: "READ" }));
  const [forward, backward] = path.segments;
  assert.deepEqual([path.start, forward.end, path.end].map((node) => node.properties.n), ["a", "b", "c"]);
  assert.deepEqual(path.start.labels, ["Stop"]);
  assert.equal(forward.relationship.startNodeElementId, path.start.elementId);
  assert.equal(backward.relationship.startNodeElementId, path.end.elementId);
  const id = forward.relationship.elementId;
  assert.equal(first(await query("MATCH ()-[r]->() WHERE elementId(r) = $id RETURN r.km", { id })), 1.5);
});

test("a result streams in batches, and can be left", () =>
  inSession(
    async (session) => {
      let total = 0;
      for await (const record of session.run("UNWIND range(1, 5000) AS k RETURN k")) {
        if ((total += record.get("k").toNumber()) >= 500500) break;
      }
      assert.equal(total, 500500);
      assert.equal((await session.run("UNWIND range(1, 250) AS k RETURN k")).records.length, 250);
    },
    { fetchSize: 100 },
  ));

test("an explicit transaction commits or rolls back, and a bookmark follows it", async () => {
  const count = "MATCH (n:Note) RETURN count(n)";
  const bookmarks = await inSession(async (session) => {
    for (const ending of ["rollback", "commit"]) {
      const tx = await session.beginTransaction();
      await tx.run("CREATE (:Note)");
      assert.equal(first(await tx.run(count)).toNumber(), 1);
      await tx[ending]();
    }
    return session.lastBookmarks();
  });
  const read = await inSession((session) => session.executeRead((tx) => tx.run(count)), { bookmarks });
  assert.equal(first(read).toNumber(), 1);
});

test("managed transactions retry conflicts, and lose no update", async () => {
  await query("CREATE (:Counter {n: 0})");
  const increment = async (tx) => {
    const n = first(await tx.run("MATCH (c:Counter) RETURN c.n"));
    await tx.run("MATCH (c:Counter) SET c.n = $n", { n: n.add(1) });
  };
  for (let round = 0; round < 4; round++) {
    await Promise.all([1, 2].map(() => inSession((session) => session.executeWrite(increment))));
  }
  assert.equal(first(await query("MATCH (c:Counter) RETURN c.n")).toNumber(), 8);
});

test("an error has its code, is not retried, and leaves the session usable", () =>
  inSession(async (session) => {
    await assert.rejects(session.run("RETRUN 1"), { code: "Neo.ClientError.Statement.SyntaxError" });
    let attempts = 0;
    const divide = (tx) => (attempts++, tx.run("RETURN 1 / 0"));
    await assert.rejects(session.executeWrite(divide), { code: "Neo.ClientError.Statement.ArithmeticError" });
    assert.equal(attempts, 1);
    assert.equal(first(await session.run("RETURN 'well'")), "well");
  }));
