"""ICES reference points, estimated by the method of EqSim where they are not given."""
