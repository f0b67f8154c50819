package demo

// Administrator returns the login that Welcome names first.
func Administrator() (tenant, username, itsPassword string) { return central, adminName, password }
