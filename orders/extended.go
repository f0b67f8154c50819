package orders

// Show makes the line fit an answer. FOLIO's modules fail on a field that they do not know, so only an extended answer
// has those that FOLIO lacks.
func (l *Line) Show(extended bool) {
	if !extended {
		l.ContainerID, l.Alerts = "", nil
	}
}

// Show makes the order and its lines fit an answer, as Line.Show does.
func (c *Composite) Show(extended bool) {
	for _, line := range c.Lines {
		line.Show(extended)
	}
}

// Show makes the title fit an answer, as Line.Show does.
func (t *Title) Show(extended bool) {
	if !extended {
		t.ContainerID = ""
	}
}
