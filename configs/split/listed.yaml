# The people of the records in a YAML file are the test subset: split.test_records=FILE
name: listed
by: person
seed: 0
val: 0.15
test_records: ???
