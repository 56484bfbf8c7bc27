"""Linear and integer programs: HiGHS behind one door, and the flows and cuts that use it."""
