package billing

import "slices"

// OrderVerification issues an order for the least amount that a gateway takes, to be charged to the customer's card
// there. It also returns that card.
func (a *Account) OrderVerification(gateway string, currency Currency) (*Order, *Card, error) {
	var elsewhere []string
	for _, card := range a.Cards {
		if card.Gateway != gateway {
			elsewhere = append(elsewhere, card.ID)
		}
	}
	card := a.cardFor(currency, elsewhere...)
	switch {
	case card == nil:
		return nil, nil, &Error{Kind: PaymentRequired, Code: "no_usable_card",
			Message: "customer " + a.Customer.ID + " has no usable card at " + gateway + "; save one with a checkout of the kind card"}
	case slices.ContainsFunc(a.Orders, func(o *Order) bool { return o.Kind == VerificationOrder && o.Status == OrderOpen }):
		return nil, nil, Conflictf("verification_open", "customer %q has a verification that has no result yet", a.Customer.ID)
	}
	limits, _ := a.GatewayIn(gateway, currency)
	line := Line{Kind: ItemLine, Description: "Test", Quantity: One, Net: max(1, limits.Minimum)}
	o, err := a.issueNow(&Order{Kind: VerificationOrder, Currency: currency, Lines: []Line{line}, Collection: Collection{CardID: card.ID}})
	return o, card, err
}

// describeAsRenewal makes a verification's charge look to the gateway as a run's charges will.
func (a *Account) describeAsRenewal(charge *Charge, o *Order) {
	charge.CustomerPresent = false
	charge.Renewal = Renewal{SubscriptionID: o.ID, Number: 1, Interval: Interval{Count: 1, Unit: Month}, Date: a.Now.In(a.Zone)}
}

// RefundVerification starts the refund of a verification that was paid. A refund that certainly never reached the
// gateway is tried again, three times in all. The order's payments and refunds must be loaded. RefundVerification
// returns nil if there is nothing to send now.
func (a *Account) RefundVerification(o *Order, c Collector) (*RefundClaim, error) {
	const mostTries = 3
	tries := slices.DeleteFunc(slices.Clone(a.Refunds), func(r *Refund) bool { return r.OrderID != o.ID })
	mayTry := len(tries) < mostTries && !slices.ContainsFunc(tries, func(r *Refund) bool { return r.Status != NotCharged })
	if o.Kind != VerificationOrder || o.refundable() == 0 || !mayTry || a.whyUnavailable(c, a.GatewayOf(o)) != "" {
		return nil, nil
	}
	_, claim, err := a.Refund(o, RefundRequest{Reason: "Test"}, c)
	return claim, err
}
