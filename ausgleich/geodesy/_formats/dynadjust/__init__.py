"""The files of DynAdjust: DNA and DynaML. Both give the same records, which fill a survey."""
