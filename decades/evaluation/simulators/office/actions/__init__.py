"""What people and machines do once logged on: command lines, and changes to accounts, services and mailboxes."""
