package billing

import (
	"cmp"
	"slices"
	"time"
)

const (
	// pageMargin is how long after a page's deadline a payment on it may still show up.
	pageMargin = 15 * time.Minute
	// A checkout expires all the same when its gateway has not answered for a day past that, or a
	// payment has been pending for a month. Money that comes later goes to the balance.
	silentPagePatience  = 24 * time.Hour
	pendingPagePatience = 31 * 24 * time.Hour
)

// host gives a hosted checkout its order.
func (a *Account) host(c *Checkout, r CheckingOut, gateway GatewayLimits) error {
	o, err := a.hostedOrder(c, r)
	if err != nil {
		return err
	}
	if c.OrderID, c.Amount.Minor = o.ID, o.AmountDue; o.Status == OrderPaid {
		a.complete(c)
		return nil
	}
	if o.AmountDue < gateway.Minimum || (gateway.Maximum > 0 && o.AmountDue > gateway.Maximum) {
		return &Error{Kind: Invalid, Code: "amount_out_of_range", Field: "amount", Message: c.Gateway + " does not take a payment of " + c.Amount.String()}
	}
	o.CheckoutID, c.CheckAt = c.ID, a.atOnce()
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
		return a.issue(&Order{Kind: ChargeOrder, Currency: c.Amount.Currency, Lines: []Line{line}})
	case TopUpCheckout:
		if r.Charge.UnitPrice.Minor <= 0 {
			return nil, Invalidf("amount", "amount must be above zero")
		}
		return a.issue(topUp(r.Charge.UnitPrice))
	case OrderCheckout:
		return r.Order, a.checkHostable(r.Order)
	default:
		return nil, Invalidf("kind", "kind must be recurring, card, prepaid, charge, top_up or order")
	}
}

func (a *Account) checkHostable(o *Order) error {
	switch err := a.checkPayable(o); {
	case err != nil:
		return err
	case o.Lease.active(a.Now):
		return Conflictf("payment_in_flight", "order %s is being charged right now", o.Number)
	case a.inDoubt(o):
		return Conflictf("order_in_doubt", "order %s may have been paid before a backup was restored; a person must settle that first", o.Number)
	}
	return nil
}

func (a *Account) hostedTerm(c *Checkout, r CheckingOut) (*Order, error) {
	wanted := r.Subscribing
	wanted.Kind = Prepaid
	s := a.lastSubscription(wanted.Name)
	var err error
	if s == nil || (!s.live() && s.Status != StatusExpired) || (s.Kind != Prepaid && s.Status == StatusPending) {
		s, err = a.pending(wanted, r.Plan, r.Coupon)
	} else if err = cmp.Or(wanted.check(r.Plan), a.checkPurchase(s, r.Plan)); err == nil && r.Coupon != nil {
		err = a.redeemUnlessOn(s, r.Coupon)
	}
	if err != nil {
		return nil, err
	}
	if err := a.moveSetupFee(s, r.Plan); err != nil {
		return nil, err
	}
	c.SubscriptionID, c.Quote = s.ID, Quote{Name: s.Name, Terms: r.Plan.Terms(), Quantity: wanted.Quantity}
	draft, err := a.draftPurchase(s, r.Plan, wanted.Quantity)
	if err != nil {
		return nil, err
	}
	return a.issue(draft)
}

// moveSetupFee makes room for the set-up fee on a new checkout. An earlier checkout that has the
// fee is given up, so that it is paid once.
func (a *Account) moveSetupFee(s *Subscription, plan *Plan) error {
	if s.Status == StatusPending {
		s.SetupFee = plan.SetupFee
	}
	if s.Periods > 0 || s.SetupFee == 0 {
		return nil
	}
	a.abandonCheckouts(func(o *Order) bool { return o.buys(s) })
	return a.checkNothingUnpaid(s)
}

// redeemUnlessOn lets a buyer who left one checkout bring its coupon to the next. The earlier
// checkout is given up, since it holds the coupon's use.
func (a *Account) redeemUnlessOn(s *Subscription, coupon *Coupon) error {
	r := a.redemption(coupon.Code)
	if r != nil && r.SubscriptionID == s.ID {
		a.abandonCheckouts(func(o *Order) bool {
			return slices.ContainsFunc(o.Lines, func(l Line) bool { return l.RedemptionID == r.ID })
		})
		if r.active() {
			return nil
		}
	}
	_, err := a.Redeem(s, coupon, false)
	return err
}

// abandonCheckouts voids the matching orders that wait on a page where no payment has been begun.
func (a *Account) abandonCheckouts(match func(*Order) bool) {
	for _, o := range a.Orders {
		if c := a.Checkout(o.CheckoutID); c != nil && c.Kind != OrderCheckout && !a.frozen(o) && match(o) {
			a.void(o)
		}
	}
}

// paidOnPage reports whether the order waits on a hosted page, and no card is to be tried for it.
// A run's order may still be tried at the customer's own wish.
func (o *Order) paidOnPage() bool { return o.CheckoutID != "" && o.Kind != RunOrder }

// PageOpened notes the gateway's page of a hosted checkout. Nobody may be sent there before this is committed.
func (a *Account) PageOpened(c *Checkout, gatewayID, url string) {
	if c.GatewayID == "" {
		c.GatewayID, c.GatewayURL = gatewayID, url
	}
}

// PageRefused ends a hosted checkout for which the gateway made no page.
func (a *Account) PageRefused(c *Checkout, reason string) {
	if c.GatewayID == "" && c.going() {
		a.expireCheckout(c)
		c.Status, c.LastError = CheckoutFailed, reason
	}
}

// expireCheckout voids the order that the checkout was made with, or gives an older one back to the runs.
func (a *Account) expireCheckout(c *Checkout) {
	if o := a.Order(c.OrderID); o != nil && o.CheckoutID == c.ID {
		// A card payment in flight settles the order by itself.
		if o.CheckoutID = ""; c.Kind != OrderCheckout && !a.frozen(o) {
			a.void(o)
		}
	}
	if c.CheckAt = (time.Time{}); c.going() {
		c.Status = CheckoutExpired
	}
}

// ReviewCheckout follows a look at a checkout that began at the time asked, once what was seen has
// been observed. It expires the checkout, or sets the next look. answered is false if the gateway
// had to be asked and did not tell.
func (a *Account) ReviewCheckout(c *Checkout, asked time.Time, answered bool) error {
	end := c.ExpiresAt
	switch {
	case c.CheckAt.IsZero():
		return nil
	case c.Status == CheckoutPending && !c.Kind.Hosted():
		end = a.Now.Add(time.Hour) // its order's payment decides
	case c.Status == CheckoutPending:
		end = end.Add(pendingPagePatience)
	case !answered:
		end = end.Add(silentPagePatience)
	case c.Kind.Hosted():
		end = end.Add(pageMargin)
	}
	if !asked.Before(end) {
		a.expireCheckout(c)
	} else if c.CheckAt = end; c.Kind.Hosted() {
		c.CheckAt = sooner(end, a.nextLook(c.CreatedAt))
	}
	return a.dropAllStopped() // a cancellation may have been waiting for a pending payment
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
