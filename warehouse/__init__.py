"""Tables, migrations, queries and the sample store. All SQL lives here."""
