package billing

import "time"

// Attempt is the state of a call that moves money, for a payment or a refund. While a lease is active, only its
// owner may record a result, except that anyone may record that the money moved.
type Attempt struct {
	// Status is Unknown from the commit before the call until a result is recorded.
	Status        Outcome
	GatewayID     string
	Code, Message string
	Lease         Lease
	// CheckAt is when the gateway is next asked about the attempt. It is zero once the attempt is settled.
	CheckAt   time.Time
	CreatedAt time.Time
	SettledAt time.Time
}

// Lease names the owner of a piece of work. Nobody may take the work over before Until.
type Lease struct {
	Owner string
	Until time.Time
}

func (l Lease) active(now time.Time) bool { return now.Before(l.Until) }

// holdUnknownAfter is how long an attempt's result may stay unknown before a person is told.
const holdUnknownAfter = 24 * time.Hour

func (t *Attempt) open() bool { return !t.CheckAt.IsZero() }

// undecided reports whether the attempt has no final result, so that money may still move.
func (t *Attempt) undecided() bool { return t.Status.Undecided() }

func (t *Attempt) takeLease(lease Lease) {
	t.Lease = lease
	t.CheckAt = lease.Until
}

func (t *Attempt) lastResult() Result {
	return Result{Outcome: t.Status, GatewayID: t.GatewayID, Code: t.Code, Message: t.Message}
}

// applyResult stores a result and releases the lease. An unknown result does not overwrite a known status.
func (t *Attempt) applyResult(result Result) {
	t.Lease = Lease{}
	if result.GatewayID != "" {
		t.GatewayID = result.GatewayID
	}
	if result.Outcome != Unknown || t.Status == Unknown {
		t.Status, t.Code, t.Message = result.Outcome, result.Code, result.Message
	}
}

func (t *Attempt) settle(now time.Time) {
	t.Lease = Lease{}
	t.CheckAt = time.Time{}
	t.SettledAt = now
}

// holdDeadline is when an attempt that is still undecided is held for a person.
func (m Moment) holdDeadline(t *Attempt, gateway string) time.Time {
	if t.Status == Pending {
		limits, _ := m.Gateway(gateway)
		return t.CreatedAt.Add(limits.pendingFor())
	}
	return t.CreatedAt.Add(holdUnknownAfter)
}

// nextCheck is when to ask the gateway again about a payment, refund or checkout. The wait is a quarter of its
// age, and at most six hours.
func (m Moment) nextCheck(created time.Time) time.Time {
	const longestWait = 6 * time.Hour
	return m.dueNow().Add(min(m.Now.Sub(created)/4, longestWait)).Truncate(time.Second)
}

func (m Moment) scheduleCheck(t *Attempt, gateway string) {
	t.CheckAt = m.nextCheck(t.CreatedAt)
	deadline := m.holdDeadline(t, gateway)
	if !m.reached(deadline) {
		t.CheckAt = sooner(t.CheckAt, deadline)
	}
}

// CommitAttempt records that the paying call is about to be made, and renews the claim's lease. It returns false
// if the order is no longer open, no longer leased to this claim, or no longer to be paid with the claim's card.
// The paying call must then not be made.
func (a *Account) CommitAttempt(claim *Claim, c Collector, gatewayID, request string) bool {
	o := a.Order(claim.OrderID)
	if o.Status != OrderOpen || o.Lease.Owner != claim.Lease.Owner {
		return false
	}
	lease := o.Lease
	o.Lease = Lease{}
	if a.pagePending(o) {
		a.dropExtraTry(o)
		return false
	}
	// If the lease ran out, another charge of the customer's may have begun.
	if c.Paused || a.Busy() || !a.matchesClaim(o, claim) {
		return false
	}
	a.withdrawUnmadePage(o)
	o.Lease = lease
	claim.Lease.Until = a.Now.Add(c.Lease)
	extraTry := o.takeExtraTry()
	p := &Payment{ID: claim.PaymentID, OrderID: o.ID, CustomerID: o.CustomerID, Gateway: c.Gateway, CardID: claim.Charge.Card.ID,
		Amount: claim.Charge.Amount, ExtraTry: extraTry, Request: request,
		Attempt: Attempt{Status: Unknown, GatewayID: gatewayID, CreatedAt: a.Now}}
	p.takeLease(claim.Lease)
	a.Payments = append(a.Payments, p)
	return true
}

// matchesClaim reports whether the order may still be charged, with the same card, amount and payment page as when
// it was claimed.
func (a *Account) matchesClaim(o *Order, claim *Claim) bool {
	card := a.cardOf(o)
	hasNewPage := o.CheckoutID != "" && (o.CheckoutID != claim.checkoutID || a.pageID(o) != claim.pageID)
	switch {
	case a.collectAt(o).IsZero() || a.openPayment(o) != nil || a.inDoubt(o):
		return false
	case card == nil || card.ID != claim.Charge.Card.ID:
		return false
	}
	return o.AmountDue == claim.Charge.Amount.Minor && !hasNewPage
}

// dropExtraTry cancels a requested try, because the order's voucher could not be cancelled. A card that was
// entered for that try has not been declined, so the card is saved.
func (a *Account) dropExtraTry(o *Order) {
	c := a.checkoutOfCard(o.CardID)
	if c != nil {
		a.completeCardCheckout(c)
	}
	o.ExtraTry = false
}

// Release gives back a claim on which no paying call was made, as on shutdown.
func (a *Account) Release(claim Claim) error {
	o := a.Order(claim.OrderID)
	p := a.payment(claim.PaymentID)
	if o.Lease.Owner == claim.Lease.Owner {
		o.Lease = Lease{}
	}
	switch {
	case p == nil || p.Lease.Owner != claim.Lease.Owner:
		return nil
	case claim.TakenOver:
		p.Lease = Lease{}
		p.CheckAt = a.dueNow()
		return nil
	}
	p.applyResult(Result{Outcome: NotCharged, Code: "not_sent", Message: "billingd stopped before the paying call"})
	a.settlePayment(p)
	o.ExtraTry = o.ExtraTry || p.ExtraTry
	return a.dropStoppedPeriods(o)
}
