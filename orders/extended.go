package orders

// Show makes the line fit an answer. FOLIO's modules fail on a field that they do not know, so only an extended answer
// has those that FOLIO lacks.
func (l *Line) Show(extended bool) {
	if !extended {
		l.ContainerID, l.Alerts = "", nil
	} else if l.Alerts == nil {
		l.Alerts = []Alert{}
	}
}

// Show makes the order and its lines fit an answer, as Line.Show does.
func (c *Composite) Show(extended bool) {
	alerts := 0
	for _, line := range c.Lines {
		line.Show(extended)
		alerts += len(line.Alerts)
	}
	if extended {
		c.NumAlerts = &alerts
	}
}

// Show makes the title fit an answer, as Line.Show does.
func (t *Title) Show(extended bool) {
	if !extended {
		t.ContainerID = ""
	}
}
