"""Ordinary use of neomodel."""

import io
import os
import unittest
from datetime import UTC, date, datetime

import neo4j
import neomodel as nm
from neomodel import Q, db
from neomodel.sync_.match import Collect, Path


class Friendship(nm.StructuredRel):
    since = nm.IntegerProperty(index=True)
    code = nm.StringProperty(unique_index=True)


class Origin(nm.StructuredRel):
    pass


class Country(nm.StructuredNode):
    code = nm.StringProperty(unique_index=True, required=True)


class Person(nm.StructuredNode):
    uid = nm.UniqueIdProperty()
    name = nm.StringProperty(unique_index=True, required=True)
    age = nm.IntegerProperty(index=True, default=0)
    born = nm.DateProperty()
    seen = nm.DateTimeNeo4jFormatProperty()
    tags = nm.ArrayProperty(nm.StringProperty())
    notes = nm.JSONProperty()
    country = nm.RelationshipTo(Country, "IS_FROM", cardinality=nm.ZeroOrOne, model=Origin)
    friends = nm.Relationship("Person", "FRIEND", model=Friendship)


class Student(Person):
    school = nm.StringProperty()


def setUpModule():
    address, auth = os.environ["BOLT_ADDRESS"], ("neo4j", os.environ["BOLT_TOKEN"])
    driver = neo4j.GraphDatabase.driver(f"bolt://{address}", auth=auth, telemetry_disabled=True)
    unittest.addModuleCleanup(driver.close)
    db.set_connection(driver=driver)
    db.install_all_labels(io.StringIO())


def names(people):
    return [person.name for person in people]


class Neomodel(unittest.TestCase):
    def setUp(self):
        db.clear_neo4j_database()
        self.ann, self.bob, self.eve = Person.nodes.bulk_create(
            {"name": "Ann", "age": 30}, {"name": "Bob", "age": 20}, {"name": "Eve", "age": 40}
        )

    def test_labels_are_installed_again_and_removed(self):
        installed = db.list_constraints(), db.list_indexes()
        self.assertIn(["code"], [each["properties"] for each in installed[0]])
        db.install_all_labels(io.StringIO())
        self.assertEqual((db.list_constraints(), db.list_indexes()), installed)
        db.remove_all_labels(io.StringIO())
        self.assertEqual(db.list_indexes(), [])
        db.install_all_labels(io.StringIO())
        self.assertEqual((db.list_constraints(), db.list_indexes()), installed)

    def test_a_node_is_saved_refreshed_and_deleted(self):
        values = {
            "born": date(1990, 4, 1),
            "seen": datetime(2020, 1, 2, 3, 4, 5, tzinfo=UTC),
            "tags": ["a", "b"],
            "notes": {"likes": [1, 2]},
        }
        zoe = Student(name="Zoe", school="North", **values).save()
        copy = Person.nodes.get(name="Zoe")
        self.assertIsInstance(copy, Student)
        self.assertEqual({name: getattr(copy, name) for name in values}, values)
        zoe.age, zoe.tags = 21, None
        zoe.save()
        copy.refresh()
        self.assertEqual((copy.age, copy.tags), (21, None))
        self.assertEqual(sorted(copy.labels()), ["Person", "Student"])
        zoe.delete()
        self.assertIsNone(Person.nodes.get_or_none(name="Zoe"))

    def test_filters_and_order(self):
        self.assertEqual(len(Person.nodes), 3)
        self.assertEqual(names(Person.nodes.filter(age__gt=25).order_by("-age")), ["Eve", "Ann"])
        either = Person.nodes.filter(Q(name__istartswith="a") | Q(age__in=[20])).order_by("name")
        self.assertEqual(names(either), ["Ann", "Bob"])
        self.assertEqual(
            names(Person.nodes.exclude(name__icontains="nN").order_by("age")[1:]), ["Eve"]
        )
        self.assertIn(self.ann, Person.nodes.filter(born__isnull=True))

    def test_batches_merge(self):
        by_name = {"merge_by": {"keys": ["name"]}}
        ann, zoe = Person.nodes.bulk_get_or_create({"name": "Ann"}, {"name": "Zoe"}, **by_name)
        self.assertEqual((ann.element_id, zoe.age), (self.ann.element_id, 0))
        (bob,) = Person.nodes.bulk_create_or_update({"name": "Bob", "age": 21}, **by_name)
        self.assertEqual((bob.element_id, bob.age), (self.bob.element_id, 21))

    def test_relationships(self):
        friendship = self.ann.friends.connect(self.bob, {"since": 2020})
        self.ann.friends.connect(self.eve, {"since": 2010})
        friendship.since = 2021
        friendship.save()
        self.assertEqual(self.bob.friends.relationship(self.ann).since, 2021)
        ends = friendship.start_node(), friendship.end_node()
        self.assertEqual(names(ends), ["Ann", "Bob"])
        self.assertEqual(names(self.ann.friends.match(since__lt=2015)), ["Eve"])
        self.ann.friends.disconnect(self.eve)
        self.assertEqual(names(Person.nodes.filter(friends__exists=False)), ["Eve"])
        self.ann.friends.reconnect(self.bob, self.eve)
        self.assertEqual(
            [each.since for each in self.eve.friends.all_relationships(self.ann)], [2021]
        )
        self.assertFalse(self.ann.friends.is_connected(self.bob))

    def test_cardinality_and_traversals(self):
        france, spain = Country.nodes.bulk_create({"code": "FR"}, {"code": "ES"})
        self.ann.country.connect(france)
        with self.assertRaises(nm.AttemptedCardinalityViolation):
            self.ann.country.connect(spain)
        self.ann.friends.connect(self.bob)
        (row,) = Person.nodes.filter(country__code="FR").all()
        self.assertEqual(row[0].name, "Ann")
        friends = Path(value="friends", include_nodes_in_return=False, include_rels_in_return=False)
        (row,) = (
            Person.nodes.filter(name="Bob")
            .traverse(friends=friends)
            .annotate(Collect("friends"))
            .all()
        )
        self.assertEqual(names(row[1]), ["Ann"])
        text = "MATCH p = (:Person {name: 'Bob'})--()-->(:Country) RETURN p"
        ((path,),), _ = db.cypher_query(text, resolve_objects=True)
        self.assertEqual([type(node) for node in path.nodes], [Person, Person, Country])

    def test_unique_constraints(self):
        with self.assertRaises(nm.UniqueProperty):
            Person(name="Ann").save()
        self.ann.friends.connect(self.bob, {"code": "x"})
        with self.assertRaises(nm.ConstraintValidationFailed):
            self.ann.friends.connect(self.eve, {"code": "x"})
        with self.assertRaises(neo4j.exceptions.ConstraintError), db.transaction:
            Person(name="Zoe").save()
            Person(name="Ann").save()  # it shows at the commit, where neomodel translates nothing
        self.assertEqual(len(Person.nodes), 3)

    def test_transactions(self):
        with self.assertRaises(KeyError), db.transaction:
            Person(name="Zoe").save().friends.connect(self.ann)
            self.assertEqual(names(self.ann.friends), ["Zoe"])
            raise KeyError
        self.assertEqual(names(self.ann.friends), [])
        with db.write_transaction as transaction:
            zoe = Person(name="Zoe").save()
            friendship = zoe.friends.connect(self.ann, {"since": 1})
        reading = db.read_transaction
        reading.bookmarks = transaction.last_bookmarks
        with reading:
            self.assertEqual(names(zoe.friends), ["Ann"])
        friendship.since = 2
        friendship.save()
        self.assertEqual(self.ann.friends.relationship(zoe).since, 2)


if __name__ == "__main__":
    unittest.main()
