"""A host under a policy, solved: ``Model``, ``Solution``, and the cautions that go with their answers."""
