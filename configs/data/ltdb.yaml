name: ltdb
