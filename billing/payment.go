package billing

import (
	"strings"
	"time"
)

// ManualGateway is the gateway of a payment that was made outside the gateways.
const ManualGateway = "manual"

// Payment is one attempt to collect an order. It is stored before the paying call is made.
type Payment struct {
	ID         string
	OrderID    string
	CustomerID string
	Gateway    string
	CardID     string
	Amount     Money
	// ExtraTry marks an attempt that uses no retry step.
	ExtraTry bool
	// Surplus marks money that came for an order that was not open, and went to the balance.
	Surplus bool
	// Request is the gateway client's record of what it sent. It is erased once the attempt is settled.
	Request string
	Attempt
}

// Attempt is the state of a call that moves money, for a payment or a refund.
type Attempt struct {
	// Status is Unknown from the commit before the call until a result is recorded.
	Status        Outcome
	GatewayID     string
	Code, Message string
	Lease         Lease
	// CheckAt is when the gateway is next asked about the attempt. It is zero once that is settled.
	CheckAt   time.Time
	CreatedAt time.Time
	SettledAt time.Time
}

// Lease says who is working on something, and until when nobody may take it from them.
type Lease struct {
	Owner string
	Until time.Time
}

func (l Lease) active(now time.Time) bool { return now.Before(l.Until) }

// How long an attempt may stay undecided before a person is told, and be resent.
const (
	unknownPatience = 24 * time.Hour
	pendingPatience = 4 * 24 * time.Hour
	resendWindow    = 5 * 24 * time.Hour
)

// Reference is the name that a payment or a refund has at the gateway.
func Reference(id string) string { return strings.ReplaceAll(id, "_", "") }

// ReferredTo is the id of the payment or checkout that a reference names, or empty if it is not ours.
func ReferredTo(reference string) string {
	for _, prefix := range []string{"pay", "chk"} {
		if rest, ok := strings.CutPrefix(reference, prefix); ok {
			return prefix + "_" + rest
		}
	}
	return ""
}

func (t *Attempt) open() bool { return !t.CheckAt.IsZero() }

// undecided reports whether the attempt may yet move money and has not said that it will not.
func (t *Attempt) undecided() bool { return t.Status == Unknown || t.Status == Pending }

func (t *Attempt) take(lease Lease) { t.Lease, t.CheckAt = lease, lease.Until }

func (t *Attempt) last() Result {
	return Result{Outcome: t.Status, GatewayID: t.GatewayID, Code: t.Code, Message: t.Message}
}

// note keeps what a result says, and lets go of the lease. A failure to find out does not erase
// what was known before.
func (t *Attempt) note(result Result) {
	t.Lease = Lease{}
	if result.GatewayID != "" {
		t.GatewayID = result.GatewayID
	}
	if result.Outcome != Unknown || t.Status == Unknown {
		t.Status, t.Code, t.Message = result.Outcome, result.Code, result.Message
	}
}

func (t *Attempt) settle(now time.Time) { t.Lease, t.CheckAt, t.SettledAt = Lease{}, time.Time{}, now }

func (t *Attempt) patienceEnds() time.Time {
	if t.Status == Pending {
		return t.CreatedAt.Add(pendingPatience)
	}
	return t.CreatedAt.Add(unknownPatience)
}

// nextLook is when to ask again about something: at once while it is young, then after a quarter
// of its age, and at least four times a day.
func (m Moment) nextLook(created time.Time) time.Time {
	const longestWait = 6 * time.Hour
	return m.atOnce().Add(min(m.Now.Sub(created)/4, longestWait)).Truncate(time.Second)
}

func (m Moment) askLater(t *Attempt) {
	t.CheckAt = m.nextLook(t.CreatedAt)
	if deadline := t.patienceEnds(); !m.reached(deadline) {
		t.CheckAt = sooner(t.CheckAt, deadline)
	}
}

func (a *Account) payment(id string) *Payment {
	return find(a.Payments, func(p *Payment) bool { return p.ID == id })
}

// booked returns the paid payment that has that id at a gateway, or nil.
func (a *Account) booked(gateway, gatewayID string) *Payment {
	return find(a.Payments, func(p *Payment) bool { return p.Status == Paid && p.Gateway == gateway && p.GatewayID == gatewayID })
}

// openPayment returns the order's attempt that is not settled, or nil. While there is one the
// order gets no other.
func (a *Account) openPayment(o *Order) *Payment {
	return find(a.Payments, func(p *Payment) bool { return p.OrderID == o.ID && p.open() })
}

// frozen reports whether a payment in flight forbids paying, voiding or failing the order.
func (a *Account) frozen(o *Order) bool {
	p, c := a.openPayment(o), a.Checkout(o.CheckoutID)
	return (p != nil && p.undecided()) || (c != nil && c.Status == CheckoutPending)
}

// addPaid books money that arrived without an attempt of ours.
func (a *Account) addPaid(o *Order, gateway, gatewayID string, amount Money) *Payment {
	p := &Payment{ID: a.NewID("pay"), OrderID: o.ID, CustomerID: o.CustomerID, Gateway: gateway, Amount: amount,
		Attempt: Attempt{Status: Paid, GatewayID: gatewayID, CreatedAt: a.Now, SettledAt: a.Now}}
	a.Payments = append(a.Payments, p)
	a.book(o, p)
	return p
}

// book pays the order with the payment. Money for an order that is not open goes to the balance,
// and a person is told.
func (a *Account) book(o *Order, p *Payment) {
	a.Tally.Collected += p.Amount.Minor
	if o.Status == OrderOpen {
		a.markPaid(o)
		return
	}
	p.Surplus = true
	a.moveBalance(p.Amount, BalanceSurplus, o.ID, "")
	a.hold(HoldSurplus, p.ID, o.ID, p.Amount.String()+" arrived for an order that was already "+string(o.Status)+", and went to the balance")
}
