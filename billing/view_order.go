package billing

import "time"

// OrderView is an order at one moment.
type OrderView struct {
	ID             string        `json:"id"`
	Number         string        `json:"number"`
	CustomerID     string        `json:"customer_id"`
	Kind           OrderKind     `json:"kind" enum:"renewal,first_payment,change,purchase,charge,top_up,verification"`
	Status         OrderStatus   `json:"status" enum:"open,paid,failed,void"`
	Currency       string        `json:"currency"`
	Subtotal       string        `json:"subtotal"`
	Tax            string        `json:"tax"`
	Total          string        `json:"total"`
	BalanceApplied string        `json:"balance_applied" doc:"Taken from the balance; negative if the order left credit or took over a debt."`
	AmountDue      string        `json:"amount_due" doc:"The total less the balance applied: what the card is, or was, charged."`
	Refunded       string        `json:"refunded"`
	Refundable     string        `json:"refundable"`
	Lines          []LineView    `json:"lines"`
	CreatedAt      time.Time     `json:"created_at"`
	PaidAt         *time.Time    `json:"paid_at,omitempty"`
	NextRetryAt    *time.Time    `json:"next_retry_at,omitempty"`
	RetriesUsed    int           `json:"retries_used,omitempty"`
	RetriesLeft    int           `json:"retries_left,omitempty"`
	GiveUpAt       *time.Time    `json:"give_up_at,omitempty" doc:"No retry is left, and a payment that is out is waited for until then at most."`
	ChargebackID   string        `json:"chargeback_id,omitempty" doc:"The chargeback whose money the order asks for again. No card is charged for it unasked."`
	LastError      string        `json:"last_error,omitempty"`
	DeclineReason  DeclineReason `json:"decline_reason,omitempty" enum:"insufficient_funds,expired_card,incorrect_details,card_disabled,call_issuer,no_card,chargeback" doc:"Why the last try was declined, if the customer may be told."`
}

// LineView is a line of an order.
type LineView struct {
	Kind           LineKind  `json:"kind" enum:"period,term,setup_fee,discount,surplus,unused_time,usage,item,top_up,chargeback,debt"`
	Description    string    `json:"description"`
	SubscriptionID string    `json:"subscription_id,omitempty"`
	Plan           string    `json:"plan,omitempty"`
	Coupon         string    `json:"coupon,omitempty"`
	Feature        string    `json:"feature,omitempty"`
	PeriodStart    time.Time `json:"period_start,omitzero"`
	PeriodEnd      time.Time `json:"period_end,omitzero"`
	Quantity       Decimal   `json:"quantity"`
	Subtotal       string    `json:"subtotal"`
	TaxPercent     string    `json:"tax_percent"`
	Tax            string    `json:"tax"`
	Total          string    `json:"total"`
}

func (*OrderView) subject() {}

// OrderView shows the order.
func (m Moment) OrderView(o *Order) OrderView {
	format := o.Currency.Format
	v := OrderView{ID: o.ID, Number: o.Number, CustomerID: o.CustomerID, Kind: o.Kind, Status: o.Status, Currency: string(o.Currency),
		Subtotal: format(o.Total - o.Tax), Tax: format(o.Tax), Total: format(o.Total), BalanceApplied: format(o.BalanceApplied),
		AmountDue: format(o.AmountDue), Refunded: format(o.Refunded), Refundable: format(o.refundable()),
		Lines: make([]LineView, len(o.Lines)), CreatedAt: m.local(o.CreatedAt), RetriesUsed: o.Step, LastError: o.LastError,
		DeclineReason: o.DeclineReason, ChargebackID: o.ChargebackID}
	for i, line := range o.Lines {
		v.Lines[i] = m.lineView(line, o.Currency)
	}
	if o.Status == OrderPaid {
		v.PaidAt = m.optional(o.ClosedAt)
	}
	switch {
	case o.Status != OrderOpen || o.FailedAt.IsZero():
	case o.GiveUpAt.IsZero():
		v.NextRetryAt = m.optional(o.TryAt)
		v.RetriesLeft = max(1, len(m.Dunning.RetryAfter)-o.Step)
	default:
		v.GiveUpAt = m.optional(o.GiveUpAt)
	}
	return v
}

func (m Moment) lineView(l Line, currency Currency) LineView {
	return LineView{Kind: l.Kind, Description: l.Description, SubscriptionID: l.SubscriptionID, Plan: l.Plan, Coupon: l.Coupon,
		Feature: l.Feature, PeriodStart: m.local(l.Start), PeriodEnd: m.local(l.End), Quantity: l.Quantity,
		Subtotal: currency.Format(l.Net), TaxPercent: l.TaxPercent.String(), Tax: currency.Format(l.Tax), Total: currency.Format(l.Total())}
}

// PaymentView is an attempt to collect an order.
type PaymentView struct {
	ID               string     `json:"id"`
	OrderID          string     `json:"order_id"`
	CustomerID       string     `json:"customer_id"`
	Gateway          string     `json:"gateway"`
	CardID           string     `json:"saved_card_id,omitempty" doc:"The id of the card in billingd."`
	Amount           string     `json:"amount"`
	Currency         string     `json:"currency"`
	Status           Outcome    `json:"status" enum:"paid,declined,pending,unknown,not_charged"`
	Reference        string     `json:"reference" doc:"Our name for the payment at the gateway."`
	GatewayPaymentID string     `json:"gateway_payment_id,omitempty"`
	Code             string     `json:"code,omitempty" doc:"The gateway's own code."`
	Message          string     `json:"message,omitempty"`
	ToBalance        bool       `json:"to_balance,omitempty" doc:"The order was already paid or given up, so the money went to the balance."`
	CreatedAt        time.Time  `json:"created_at"`
	SettledAt        *time.Time `json:"settled_at"`
}

func (PaymentView) subject() {}

// PaymentView shows the payment, without what was sent.
func (m Moment) PaymentView(p *Payment) PaymentView {
	return PaymentView{ID: p.ID, OrderID: p.OrderID, CustomerID: p.CustomerID, Gateway: p.Gateway, CardID: p.CardID,
		Amount: p.Amount.Decimal(), Currency: string(p.Amount.Currency), Status: p.Status, Reference: Reference(p.ID),
		GatewayPaymentID: p.GatewayID, Code: p.Code, Message: p.Message, ToBalance: p.Surplus,
		CreatedAt: m.local(p.CreatedAt), SettledAt: m.optional(p.SettledAt)}
}

// RefundStatus is where a refund stands.
type RefundStatus string

// The statuses of a refund.
const (
	RefundPending RefundStatus = "pending"
	RefundDone    RefundStatus = "processed"
	RefundRefused RefundStatus = "failed"
)

// RefundView is a refund, and once it is processed its credit note.
type RefundView struct {
	ID              string       `json:"id"`
	OrderID         string       `json:"order_id"`
	CustomerID      string       `json:"customer_id"`
	Status          RefundStatus `json:"status" enum:"pending,processed,failed"`
	CreditNote      string       `json:"credit_note,omitempty" doc:"The credit note's number."`
	Currency        string       `json:"currency"`
	Amount          string       `json:"amount"`
	Tax             string       `json:"tax"`
	ToPayment       string       `json:"to_payment" doc:"The part that goes back the way it was paid."`
	ToBalance       string       `json:"to_balance"`
	Gateway         string       `json:"gateway,omitempty"`
	Chargeback      bool         `json:"chargeback,omitempty"`
	Reversed        bool         `json:"reversed,omitempty" doc:"The dispute was won and the money came back, so the status is failed and the credit note is void."`
	GatewayRefundID string       `json:"gateway_refund_id,omitempty"`
	Reason          string       `json:"reason,omitempty"`
	Message         string       `json:"message,omitempty"`
	CreatedAt       time.Time    `json:"created_at"`
	SettledAt       *time.Time   `json:"settled_at"`
}

func (*RefundView) subject() {}

// RefundView shows the refund.
func (m Moment) RefundView(r *Refund) RefundView {
	format := r.Amount.Currency.Format
	v := RefundView{ID: r.ID, OrderID: r.OrderID, CustomerID: r.CustomerID, Status: RefundRefused, CreditNote: r.Number,
		Currency: string(r.Amount.Currency), Amount: r.Amount.Decimal(), Tax: format(r.Tax), ToPayment: format(r.ToPayment),
		ToBalance: format(r.ToBalance), Gateway: r.Gateway, Chargeback: r.Chargeback, Reversed: r.reversed(),
		GatewayRefundID: r.GatewayID, Reason: r.Reason, Message: r.Message,
		CreatedAt: m.local(r.CreatedAt), SettledAt: m.optional(r.SettledAt)}
	if r.undecided() {
		v.Status = RefundPending
	} else if r.Status == Paid {
		v.Status = RefundDone
	}
	return v
}

// HoldView is work that needs a person, or did.
type HoldView struct {
	ID         string     `json:"id"`
	Kind       HoldKind   `json:"kind"`
	CustomerID string     `json:"customer_id"`
	SubjectID  string     `json:"subject_id"`
	OrderID    string     `json:"order_id,omitempty"`
	Reason     string     `json:"reason"`
	CreatedAt  time.Time  `json:"created_at"`
	Decisions  []Decision `json:"decisions" doc:"What a person may decide."`
	SettledAt  *time.Time `json:"settled_at,omitempty"`
	Decision   Decision   `json:"decision,omitempty"`
	Payment    string     `json:"payment,omitempty"`
	DecidedBy  string     `json:"decided_by,omitempty"`
	Note       string     `json:"note,omitempty"`
}

// HoldView shows the hold.
func (m Moment) HoldView(h *Hold) HoldView {
	return HoldView{ID: h.ID, Kind: h.Kind, CustomerID: h.CustomerID, SubjectID: h.SubjectID, OrderID: h.OrderID, Reason: h.Reason,
		CreatedAt: m.local(h.CreatedAt), Decisions: h.Kind.Decisions(), SettledAt: m.optional(h.SettledAt),
		Decision: h.Decision, Payment: h.Evidence, DecidedBy: h.DecidedBy, Note: h.Note}
}

// BalanceView is a customer's balance in one currency.
type BalanceView struct {
	CustomerID string `json:"customer_id"`
	Currency   string `json:"currency"`
	Amount     string `json:"amount" doc:"Positive is credit; negative is a debt, which the next order takes over unless it is held."`
}

func (BalanceView) subject() {}

// BalanceView shows the balance in one currency.
func (a *Account) BalanceView(currency Currency) BalanceView {
	return BalanceView{CustomerID: a.Customer.ID, Currency: string(currency), Amount: currency.Format(a.Customer.Balances[currency])}
}
