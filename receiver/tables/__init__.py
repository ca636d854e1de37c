"""The one reader of users' tables. `layout` finds the columns, and the others read what those say of themselves."""
