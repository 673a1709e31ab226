package billing

// CheckPlan refuses a plan that this gateway's cards could not pay for. A gateway whose currency
// is not set yet refuses none.
func (g GatewayLimits) CheckPlan(plan Plan) error {
	if g.Currency != "" && g.Currency != plan.Price.Currency {
		return Invalidf("gateway", "%s charges in %s, but plan %q is in %s", g.Name, g.Currency, plan.Code, plan.Price.Currency)
	}
	return nil
}
