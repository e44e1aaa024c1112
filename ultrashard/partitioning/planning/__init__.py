"""The phases of a multilevel plan, which `multilevel.repartition` puts together."""
