package billing

import (
	"cmp"
	"slices"
	"time"
)

const (
	// pageMargin is how long after a page's deadline a payment on it may still show up.
	pageMargin = 15 * time.Minute
	// A checkout still expires if its gateway has not answered for a day after the deadline. It waits a month
	// if a payment is pending, or if a card would otherwise be charged for what the page may have taken. Money that
	// comes later goes to the balance.
	maxWaitForGateway = 24 * time.Hour
	maxWaitForPayment = 31 * 24 * time.Hour
)

// attachOrder gives a hosted checkout its order.
func (a *Account) attachOrder(c *Checkout, r CheckingOut, gateway GatewayLimits) error {
	o, err := a.hostedOrder(c, r)
	if err != nil {
		return err
	}
	c.OrderID = o.ID
	c.Amount.Minor = o.AmountDue
	if o.Status == OrderFailed {
		c.Amount.Minor = a.chargeable(o, a.dueOnFailed(o))
	}
	if o.Status == OrderFailed && c.Amount.Minor == 0 {
		a.payFailed(o, 0)
	}
	if o.Status == OrderPaid {
		a.withdrawPage(c, o)
		return nil
	}
	if c.Amount.Minor < gateway.Minimum || gateway.aboveMaximum(c.Amount.Minor) {
		return &Error{Kind: Invalid, Code: "amount_out_of_range", Field: "amount", Message: c.Gateway + " does not take a payment of " + c.Amount.String()}
	}
	o.CheckoutID = c.ID
	c.CheckAt = a.dueNow()
	return nil
}

func (a *Account) hostedOrder(c *Checkout, r CheckingOut) (*Order, error) {
	switch r.Kind {
	case PrepaidCheckout:
		return a.hostedTerm(c, r)
	case ChargeCheckout:
		line, err := a.oneOffLine(r.Charge)
		if err != nil {
			return nil, err
		}
		return a.issue(&Order{Kind: ChargeOrder, Currency: c.Amount.Currency, Lines: []Line{line}, BalanceQuoted: true})
	case TopUpCheckout:
		if r.Charge.UnitPrice.Minor <= 0 {
			return nil, errAmountNotPositive()
		}
		return a.issue(topUp(r.Charge.UnitPrice))
	case OrderCheckout:
		return r.Order, a.checkHostable(r.Order)
	default:
		return nil, Invalidf("kind", "kind must be recurring, card, prepaid, charge, top_up or order")
	}
}

func (a *Account) checkHostable(o *Order) error {
	if err := a.checkPayable(o); err != nil {
		return err
	}
	switch {
	case o.Lease.active(a.Now):
		return Conflictf("payment_in_flight", "order %s is being charged right now", o.Number)
	case a.inDoubt(o):
		return Conflictf("order_in_doubt", "order %s may have been paid before a backup was restored; a person must settle that first", o.Number)
	}
	return nil
}

// hostedTerm offers a prepaid term: as a sign-up, or on top of what the subscription has.
func (a *Account) hostedTerm(c *Checkout, r CheckingOut) (*Order, error) {
	wanted := r.Subscribing
	wanted.Kind = Prepaid
	s := a.lastSubscription(wanted.Name)
	buysMore := s != nil && s.begun() && (s.live() || s.Status == StatusExpired)
	prepaidAwaitsCard := s != nil && s.AwaitsCard && s.Kind == Prepaid
	if buysMore || prepaidAwaitsCard {
		wanted.Quantity = cmp.Or(wanted.Quantity, s.Quantity)
	}
	wanted.Quantity = cmp.Or(wanted.Quantity, 1)
	var change Change
	var err error
	if buysMore {
		change, err = a.purchaseOf(s, r.Plan, wanted.Quantity)
		err = cmp.Or(wanted.check(r.Plan), err)
	} else {
		keepsCoupons := s != nil && s.live() && s.Kind == Prepaid
		s, change, err = a.signUp(wanted, r.Plan)
		change.ReplacesCoupons = !keepsCoupons
	}
	if err != nil {
		return nil, err
	}
	if err := a.proposeCoupon(s, &change, r.Coupon); err != nil {
		return nil, err
	}
	c.SubscriptionID = s.ID
	c.Quote = Quote{Name: s.Name, Terms: change.Terms, Quantity: change.Quantity}
	draft, err := a.draftTerm(s, change)
	if err != nil {
		return nil, err
	}
	draft.BalanceQuoted = true
	return a.issue(draft)
}

// abandonOffers voids the matching offers on whose pages no payment has been begun.
func (a *Account) abandonOffers(match func(*Order) bool) {
	for _, o := range a.Orders {
		c := a.Checkout(o.CheckoutID)
		if c != nil && c.Kind != OrderCheckout && !a.frozen(o) && match(o) {
			a.void(o)
		}
	}
}

// isOffer reports whether the order is offered on a hosted page. The customer does not owe an offer, so neither a
// saved card nor the balance pays it.
func (o *Order) isOffer() bool { return o.CheckoutID != "" && o.Kind != RunOrder }

// pageAddedLater reports whether the order existed before its payment page was requested.
func (a *Account) pageAddedLater(o *Order) bool {
	c := a.Checkout(o.CheckoutID)
	return c != nil && c.Kind == OrderCheckout
}

// offerEndsAt is when a run voids an offer even if its page is still open, or zero. Only the offer of a change has
// such a time, because that offer blocks the subscription's renewal.
func (a *Account) offerEndsAt(o *Order) time.Time {
	if o.Kind != ChangeOrder || a.cardInFlight(o) {
		return time.Time{}
	}
	return later(a.subscriptionByID(o.Change.SubscriptionID).PeriodEnd, startOfDay(o.CreatedAt, pageWaitDays, a.Zone))
}

// withdrawPage ends a hosted checkout whose order needs no more money. The gateway will be asked to close the
// page. Runs check the page until it expires, in case it still takes a payment.
func (a *Account) withdrawPage(c *Checkout, o *Order) {
	if o.CheckoutID == c.ID {
		o.CheckoutID = ""
	}
	c.Status = CheckoutExpired
	if o.Status == OrderPaid {
		c.Status = CheckoutCompleted
		c.LastError = ""
	}
	c.CheckAt = time.Time{}
	c.Suspension = ""
	if c.GatewayID != "" {
		a.watchWithdrawn(c)
	}
}

// pagePaid ends a page that has taken money. Runs check the page again only if it has another voucher to cancel.
func (a *Account) pagePaid(c *Checkout, o *Order, p *Payment) {
	if c.inProgress() { // its order could not take the money
		a.withdrawPage(c, o)
	}
	c.ToBalance = c.ToBalance || p.Surplus
	if c.PendingID == "" || c.PendingID == p.GatewayID {
		c.CheckAt = time.Time{}
		c.PendingID = ""
		c.Withdrawn = false
	}
}

// withdrawPageDuringCharge closes an order's page, where the gateway can, while a charge of a card has no result.
func (a *Account) withdrawPageDuringCharge(o *Order) {
	c := a.Checkout(o.CheckoutID)
	if c == nil || !a.cardInFlight(o) {
		return
	}
	if a.closesPages(c) {
		a.withdrawPage(c, o)
	}
}

// withdrawUnmadePage ends an order's checkout if the gateway has not made its page yet, because a card is about to
// be charged. A page made after this point could take a second payment.
func (a *Account) withdrawUnmadePage(o *Order) {
	c := a.Checkout(o.CheckoutID)
	if c != nil && c.GatewayID == "" {
		a.withdrawPage(c, o)
	}
}

func (a *Account) watchWithdrawn(c *Checkout) {
	c.Withdrawn = a.closesPages(c)
	c.CheckAt = a.dueNow()
}

// closesPages reports whether the checkout's gateway can close a payment page and cancel its vouchers.
func (m Moment) closesPages(c *Checkout) bool {
	gateway, _ := m.Gateway(c.Gateway)
	return gateway.ClosesPages
}

// PageClosed notes that the gateway has closed a withdrawn page, and shows nothing pending on it.
func (a *Account) PageClosed(c *Checkout) { c.Withdrawn = false }

// PageOpened records the gateway's page of a hosted checkout. No buyer may be sent to the page before this is
// committed. If the checkout ended while the page was being made, the address is not kept, so no buyer is sent
// there.
func (a *Account) PageOpened(c *Checkout, gatewayID, url string) {
	if c.GatewayID != "" {
		return
	}
	c.GatewayID = gatewayID
	if c.inProgress() {
		c.GatewayURL = url
	} else {
		a.watchWithdrawn(c)
	}
}

// PageRefused ends a hosted checkout for which the gateway made no page.
func (a *Account) PageRefused(c *Checkout, reason string) {
	if c.GatewayID == "" && c.inProgress() {
		a.expireCheckout(c)
		c.Status = CheckoutFailed
		c.LastError = reason
	}
}

// expireCheckout ends a checkout. An order that was made with the checkout is voided. An older order is left for
// runs to collect.
func (a *Account) expireCheckout(c *Checkout) {
	o := a.Order(c.OrderID)
	if o != nil && o.CheckoutID == c.ID {
		o.CheckoutID = ""
		// If a card payment is in flight, its result closes the order.
		if c.Kind != OrderCheckout && !a.frozen(o) {
			a.void(o)
		}
	}
	c.CheckAt = time.Time{}
	c.Withdrawn = false
	c.Suspension = ""
	if c.inProgress() {
		c.Status = CheckoutExpired
	}
}

// ReviewCheckout expires a checkout, or sets its next check. Call it after the gateway's answers have been
// observed. asked is when the check began. answered is false if the gateway had to be asked and gave no answer.
func (a *Account) ReviewCheckout(c *Checkout, asked time.Time, answered bool) error {
	o := a.Order(c.OrderID)
	if c.inProgress() && o != nil && o.Status == OrderFailed && !a.Payable(o) {
		a.withdrawPage(c, o)
	}
	end := c.ExpiresAt
	switch {
	case c.CheckAt.IsZero():
		return nil
	case c.Status == CheckoutPending && !c.Kind.Hosted():
		end = a.Now.Add(time.Hour) // its order's payment decides
	case c.Status == CheckoutPending || (!answered && a.isStillOwed(c)):
		end = end.Add(maxWaitForPayment)
	case !answered:
		end = end.Add(maxWaitForGateway)
	case c.Kind.Hosted():
		end = end.Add(pageMargin)
	}
	if !asked.Before(end) {
		a.expireCheckout(c)
	} else if c.Kind.Hosted() {
		c.CheckAt = sooner(end, a.nextCheck(c.CreatedAt))
	} else {
		c.CheckAt = end
	}
	return a.dropAllStoppedPeriods() // a cancellation may have been waiting for a pending payment
}

// isStillOwed reports whether a run would collect an order that the page is for.
func (a *Account) isStillOwed(c *Checkout) bool {
	return slices.ContainsFunc(a.Orders, func(o *Order) bool { return o.Status == OrderOpen && !o.isOffer() && a.pageIsFor(c, o) })
}

// pageIsFor reports whether a checkout was made for the order, or for an order that it replaced.
func (a *Account) pageIsFor(c *Checkout, o *Order) bool {
	return c.OrderID == o.ID || o.replaces(a.Order(c.OrderID))
}

// Description is what the gateway's page says that the checkout is for.
func (a *Account) Description(o *Order) string {
	main := o.Lines[0]
	for _, line := range o.Lines {
		if line.Kind == PeriodLine {
			main = line
		}
	}
	return a.ServiceName + ": " + main.Description
}
