package orders

// Extend completes the line for an answer that has the fields that FOLIO lacks.
func (l *Line) Extend() {
	if l.Alerts == nil {
		l.Alerts = []Alert{}
	}
}

// Extend completes the order and its lines, as Line.Extend does.
func (c *Composite) Extend() {
	alerts := 0
	for _, line := range c.Lines {
		line.Extend()
		alerts += len(line.Alerts)
	}
	c.NumAlerts = &alerts
}
