"""ECG in XML: HL7 aECG and GE's exports."""
