package core

import (
	"time"
)

// duplicateWindow is how long the duplicate rule of a gateway remembers a charge.
const duplicateWindow = 5 * time.Minute

// Payment is what the ledger keeps of a charge, on any gateway. It is embedded in its gateway's Record.
type Payment struct {
	Progress
	Record Record
	// Serial is its place in the ledger.
	Serial                 int
	Customer               *Customer
	Reference, Description string
	Amount                 int64
	Currency               string
	NotificationURL        string
	Refunds                []*Refund
	// Dispute is empty if the cardholder never complained. DisputeChanged is when it reached that stage.
	Dispute        Dispute
	DisputeChanged Instant
	// Hosted marks a payment on a hosted page.
	Hosted bool
	// FalselyRefused is set by a driver that answered no to a payment that it did not decline.
	FalselyRefused bool
	// Quotes is set by a driver whose charges may name the card's earlier payments.
	Quotes Quotes

	// late is set if a page took it after its end, and everWon once the merchant has won a dispute over it.
	late, everWon bool
	card          string
	// disputed is when it was first charged back, or 0.
	disputed Instant
	// announced is what the last notification about it stood for.
	announced *snapshot
}

func (p *Payment) embedded() *Payment { return p } //nolint:unused // The drivers' records get it by embedding a Payment.

// Record returns the payment at a place in the ledger, which may be another gateway's, or nil.
func (a *Account) Record(serial int64) Record {
	if serial < 0 || serial >= int64(len(a.sim.ledger)) {
		return nil
	}
	return a.sim.ledger[serial].Record
}

// Decide ends a pending payment now, with an outcome.
func (p *Payment) Decide(outcome Outcome, now Instant) {
	p.Outcome = outcome
	p.Final = outcome
	p.Decided = now
	p.watch()
}

// Settle brings the payment and its refunds up to a time.
func (p *Payment) Settle(now Instant) {
	p.advance(now)
	for _, r := range p.Refunds {
		r.advance(now)
	}
}

// Terms is a charge as a gateway asks it of a card.
type Terms struct {
	Customer               *Customer
	Card                   Card
	Reference, Description string
	Amount                 int64
	Currency               string
	// NotificationURL is set if the request named its own. The driver puts it in each Notice about the payment.
	NotificationURL string
	PendingFor      time.Duration
	RefuseDuplicate bool
	// Verdict, unless it is nil, is the gateway's own outcome. The card is then not asked.
	Verdict *Outcome
	// DecideNow leaves nothing pending, and OnlyAuthorize captures nothing.
	DecideNow, OnlyAuthorize bool
}

// Charge is the only place where a saved card is charged. It fills in the Payment of a new record, and books it.
func (c *Call) Charge(record Record, t Terms) {
	s := c.sim
	use := t.Customer.use(t.Card.ID)
	first, final := OutcomeDuplicate, OutcomeDuplicate
	switch {
	case t.Verdict != nil:
		first, final = *t.Verdict, *t.Verdict
	case !t.RefuseDuplicate || !use.repeats(t.Amount, c.Now):
		first, final = use.decide(t.Card.Behaviour)
		s.spoilReply(c, t.Customer, t.Card.Behaviour)
	}
	if t.OnlyAuthorize && final == OutcomeApproved {
		final = OutcomeAuthorized
	}
	if t.DecideNow || first != OutcomeWaiting {
		first = final
	}
	p := s.book(record, t, newProgress(c, first, final, t.PendingFor))
	if first != OutcomeDuplicate {
		use.last = p
	}
}

func (s *Simulator) book(record Record, t Terms, course Progress) *Payment {
	p := record.embedded()
	*p = Payment{
		Progress: course, Record: record, Serial: len(s.ledger), Customer: t.Customer, card: t.Card.ID,
		Reference: t.Reference, Description: t.Description, Amount: t.Amount, Currency: t.Currency, NotificationURL: t.NotificationURL,
	}
	s.ledger = append(s.ledger, p)
	p.watch()
	return p
}

func (u *cardUse) repeats(amount int64, now Instant) bool {
	last := u.last
	return last != nil && last.Amount == amount && last.First.Status() != Declined &&
		now >= last.Created && now < last.Created.Add(duplicateWindow)
}

func (u *cardUse) decide(behaviour Behaviour) (first, final Outcome) {
	switch {
	case behaviour == SoftDecline:
		return OutcomeNoFunds, OutcomeNoFunds
	case behaviour == HardDecline:
		return OutcomeCardDisabled, OutcomeCardDisabled
	case behaviour == DeclinesTwice && u.declines < 2:
		u.declines++
		return OutcomeNoFunds, OutcomeNoFunds
	case behaviour == PendingApproved:
		return OutcomeWaiting, OutcomeApproved
	case behaviour == PendingRejected:
		return OutcomeWaiting, OutcomeRejected
	}
	return OutcomeApproved, OutcomeApproved
}

// spoilReply does to the reply what the card asks for, unless a fault has already claimed it.
func (s *Simulator) spoilReply(c *Call, holder *Customer, behaviour Behaviour) {
	switch {
	case behaviour == Slow:
		c.delay += s.options.SlowFor
	case c.Fault != NoFault:
	case behaviour == GarbledReply:
		c.Fault = GarbleReply
	case behaviour == ReplyLost && !holder.replyLost:
		holder.replyLost = true
		c.Fault = LoseReply
	}
}
