package billing

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// maxCardTries keeps a checkout from being used to try out stolen cards.
const maxCardTries = 10

// CardFormState is how far the buyer has come with a gateway's card form.
type CardFormState struct {
	// Open is set from the showing of a form until its card is taken in. Before and ReturnURL are the form's.
	Open      bool     `json:"open,omitempty"`
	Before    []string `json:"before,omitempty"`
	ReturnURL string   `json:"return_url,omitempty"`
	Tries     int      `json:"tries,omitempty"`
	// NewCardID is the card that this try added, and FormerCardID the default that it displaced.
	NewCardID    string `json:"new_card_id,omitempty"`
	FormerCardID string `json:"former_card_id,omitempty"`
}

// quote notes what a recurring checkout sells, and refuses now what could not be subscribed to later.
func (a *Account) quote(c *Checkout, r CheckingOut) error {
	wanted, last := r.Subscribing, a.lastSubscription(r.Subscribing.Name)
	wanted.Kind = Recurring
	if err := cmp.Or(wanted.check(r.Plan), checkOnSale(r.Plan)); err != nil {
		return err
	}
	if last != nil && last.live() && last.Status != StatusPending {
		return a.errSubscribed(last)
	}
	c.Quote = Quote{Name: wanted.Name, Terms: r.Plan.Terms(), SetupFee: r.Plan.SetupFee, Quantity: wanted.Quantity, BillingDay: wanted.BillingDay}
	// Buyers start checkouts themselves, so the plan's trial is only for the first time.
	switch {
	case wanted.NoTrial:
	case !wanted.Trial.IsZero():
		if _, err := a.spanEnd("trial", wanted.Trial, a.Now); err != nil {
			return err
		}
		c.Quote.Trial, c.Quote.TrialUntil = wanted.Trial.Length, wanted.Trial.Until
	case !a.subscribedSince(wanted.Name, time.Time{}):
		c.Quote.Trial = r.Plan.Trial
	}
	if r.Coupon == nil {
		return nil
	}
	c.Quote.Coupon, c.Quote.Discount, c.Quote.Times = r.Coupon.Code, r.Coupon.Discount, r.Coupon.Times
	return a.CheckCoupon(r.Coupon, &c.Quote.Terms)
}

// subscribedSince reports whether a subscription of that name has had a period that began at or after a time.
func (a *Account) subscribedSince(name string, since time.Time) bool {
	return slices.ContainsFunc(a.Subscriptions, func(s *Subscription) bool {
		return s.Name == name && s.Status != StatusPending && !s.PeriodStart.IsZero() && !s.PeriodStart.Before(since)
	})
}

// plan is the plan as it was quoted.
func (q Quote) plan() *Plan {
	plan := &Plan{Code: q.Terms.Plan, Name: q.Terms.PlanName, Price: q.Terms.Price, Interval: q.Terms.Interval,
		TaxInclusive: q.Terms.TaxInclusive, SetupFee: q.SetupFee}
	for _, code := range slices.Sorted(maps.Keys(q.Terms.Meters)) {
		plan.Features = append(plan.Features, Feature{Code: code, Meter: new(q.Terms.Meters[code])})
	}
	return plan
}

// CheckTakesCard refuses a checkout that can take no card now.
func (m Moment) CheckTakesCard(c *Checkout) error {
	if status := m.CheckoutView(c).Status; status != CheckoutOpen || c.Kind.Hosted() {
		return Conflictf("checkout_closed", "the checkout is %s, and takes no card", status)
	}
	return nil
}

// GatewayCustomerID is the customer's id at a gateway, or empty if there is none yet.
func (a *Account) GatewayCustomerID(gateway string) string {
	if card := find(a.Cards, func(c *Card) bool { return c.Gateway == gateway }); card != nil {
		return card.GatewayCustomerID
	}
	return a.Customer.GatewayIDs[gateway]
}

// ShowForm notes that a gateway's card form is being shown to the customer, who has that id there.
func (a *Account) ShowForm(c *Checkout, gatewayCustomerID, returnURL string, before []string) error {
	if err := a.CheckTakesCard(c); err != nil {
		return err
	}
	if a.Customer.GatewayIDs == nil {
		a.Customer.GatewayIDs = map[string]string{}
	}
	a.Customer.GatewayIDs[c.Gateway] = gatewayCustomerID
	if !c.Form.Open { // else a form that is still open in another tab may have added its card
		c.Form.Before = before
	}
	c.Form.Open, c.Form.ReturnURL = true, returnURL
	return nil
}

// TakeCard saves the card that a checkout's form gave, and for a recurring checkout subscribes on
// the quoted terms. coupon is the quote's, if it has one. A trial on a card that is not validated
// begins only when a small charge, which goes to the balance, is paid. It returns the orders to
// collect now, the checkout's own first.
func (a *Account) TakeCard(c *Checkout, known Card, validated bool, coupon *Coupon) (*Card, []*Order, error) {
	if err := a.CheckTakesCard(c); err != nil {
		return nil, nil, err
	}
	c.Form = CardFormState{Tries: c.Form.Tries}
	if former := a.defaultCard(); former != nil {
		c.Form.FormerCardID = former.ID
	}
	isNew := a.sameCard(known) == nil
	for _, card := range a.Cards {
		if card.Gateway == known.Gateway && card.GatewayCardID == known.GatewayCardID {
			card.BlockedBy = "" // the customer has typed it in again, perhaps rightly this time
		}
	}
	wantedSince := c.CreatedAt
	if last := a.lastSubscription(c.Quote.Name); last != nil && last.AwaitsCard {
		wantedSince = sooner(wantedSince, last.CreatedAt)
		last.AwaitsCard = false // the checkout's terms replace its own
	}
	card, orders, err := a.AttachCard(known, true)
	if err != nil {
		return nil, nil, err
	}
	if isNew {
		c.Form.NewCardID = card.ID
	}
	var own *Order
	if c.Kind == RecurringCheckout {
		if own, err = a.subscribeQuoted(c, validated, coupon); err != nil {
			return nil, nil, err
		}
	}
	if own != nil {
		own.DueSince = wantedSince
		c.Status, c.OrderID, orders = CheckoutPending, own.ID, append([]*Order{own}, orders...)
	}
	if own == nil || own.Status == OrderPaid {
		a.complete(c)
	}
	return card, slices.DeleteFunc(orders, func(o *Order) bool { return o.Status != OrderOpen }), nil
}

func (a *Account) subscribeQuoted(c *Checkout, validated bool, coupon *Coupon) (*Order, error) {
	q := c.Quote
	wanted := Subscribing{Name: q.Name, Kind: Recurring, Quantity: q.Quantity, BillingDay: q.BillingDay, Trial: Span{Length: q.Trial}}
	if q.TrialUntil.After(a.Now) {
		wanted.Trial.Until = q.TrialUntil
	}
	if a.subscribedSince(q.Name, c.CreatedAt) { // or checkouts opened together would give a trial each
		wanted.Trial = Span{}
	}
	wanted.unverified = !validated && !wanted.Trial.IsZero()
	var quoted *Coupon
	if coupon != nil { // it keeps what it was quoted with, but for the cap that others may have reached
		quoted = &Coupon{Code: coupon.Code, Name: coupon.Name, Discount: q.Discount, Times: q.Times,
			MaxRedemptions: coupon.MaxRedemptions, Redemptions: coupon.Redemptions}
		defer func() { coupon.Redemptions = quoted.Redemptions }()
	}
	s, order, err := a.Subscribe(wanted, q.plan(), quoted)
	switch {
	case err != nil:
		return nil, err
	case s.AwaitsCard:
		return nil, a.errNoCard(s.Price.Currency)
	}
	if c.SubscriptionID = s.ID; !wanted.unverified {
		return order, nil
	}
	return a.issueNow(topUp(a.VerifyAmount(c.Gateway)))
}

// VerifyAmount is what is charged to find out whether a card of the gateway works.
func (m Moment) VerifyAmount(gateway string) Money {
	limits, _ := m.Gateway(gateway)
	one, _ := parseFixed("1", limits.Currency.Digits())
	return Money{max(cmp.Or(m.VerifyAmounts[limits.Currency], one), limits.Minimum), limits.Currency}
}

func topUp(amount Money) *Order {
	return &Order{Kind: TopUpOrder, Currency: amount.Currency, Lines: []Line{{Kind: TopUpLine, Description: "Balance", Quantity: One, Net: amount.Minor}}}
}

// RefuseCard notes that a checkout's card was refused before it was saved. The buyer may try another.
func (a *Account) RefuseCard(c *Checkout, reason string) {
	if c.Status == CheckoutOpen {
		c.Form = CardFormState{Tries: c.Form.Tries}
		a.reopenForm(c, reason)
	}
}

// reopenForm lets the buyer try again after a decline. The card that was declined is not kept.
func (a *Account) reopenForm(c *Checkout, reason string) {
	if a.card(c.Form.NewCardID) != nil {
		if former := a.card(c.Form.FormerCardID); former != nil {
			a.setDefault(former)
			a.raise(a.CardView(former), &Previous{CardID: c.Form.NewCardID}, PaymentMethodUpdated)
		}
		_, _ = a.RemoveCard(c.Form.NewCardID) // it is there
	}
	c.Status, c.LastError, c.OrderID = CheckoutOpen, reason, ""
	if c.Form.Tries++; c.Form.Tries >= maxCardTries {
		c.Status, c.CheckAt = CheckoutFailed, time.Time{}
	}
}

// ReplaceCard follows a gateway that has given a saved card another id, as when its issuer renews
// it. listed is what the gateway now lists for the customer. It returns the orders to collect now.
func (a *Account) ReplaceCard(gateway, oldID, newID string, listed []Card) ([]*Order, error) {
	at := func(id string) int {
		return slices.IndexFunc(listed, func(c Card) bool { return c.GatewayCardID == id })
	}
	card := find(a.Cards, func(c *Card) bool { return c.kept() && c.Gateway == gateway && c.GatewayCardID == oldID })
	if card == nil || at(newID) < 0 || (oldID != newID && at(oldID) >= 0) {
		return nil, nil
	}
	known := listed[at(newID)]
	if oldID == newID && known.ExpiryYear == card.ExpiryYear && known.ExpiryMonth == card.ExpiryMonth {
		return nil, nil
	}
	card.GatewayCardID, card.Brand, card.LastFour = newID, cmp.Or(known.Brand, card.Brand), known.LastFour
	card.ExpiryMonth, card.ExpiryYear, card.ExpiryWarned = known.ExpiryMonth, known.ExpiryYear, false
	card.NetworkID, card.BlockedBy, card.Gone = "", "", false
	return a.cardChanged(card, nil)
}

// cardWarning says when to warn that the card which the subscription renews on is running out. The
// time is zero if there is nothing to warn of.
func (a *Account) cardWarning(s *Subscription) (time.Time, *Card) {
	card := a.cardFor(s.Price.Currency)
	if !s.renews() || card == nil || card.ExpiryYear == 0 || card.ExpiryWarned {
		return time.Time{}, nil
	}
	runsOut := LocalTime(time.Date(card.ExpiryYear, time.Month(card.ExpiryMonth)+1, 1, 0, 0, 0, 0, time.UTC), a.Zone)
	return a.CardNotice.before(runsOut, a.Zone), card
}
