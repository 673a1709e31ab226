// Package gateways says what billingd needs of a payment gateway. The clients live below it.
package gateways

import (
	"context"
	"errors"
	"time"

	"github.com/billingd/billingd/billing"
)

// Gateway charges saved cards in two phases, so that a crash at any point can be recovered from
// without a second charge. Its methods are safe for concurrent use.
type Gateway interface {
	Limits() billing.GatewayLimits
	// Concurrency is how many requests may be in flight at once.
	Concurrency() int
	// Timeout bounds one call of Prepare, Submit or Resolve, with all its requests and waits.
	Timeout() time.Duration

	// Ready returns nil if charges may go out. The first time, and while the gateway is Down, it
	// asks the gateway about our credentials, which moves no money; a good answer ends Down.
	Ready(ctx context.Context) error
	// Down returns the reason while an outage or a refused key has stopped the gateway.
	Down() error

	// Prepare does all that comes before the paying call, and moves no money. If the charge cannot
	// go on it returns a result: NotCharged, or Declined with CardGone.
	Prepare(ctx context.Context, charge billing.Charge) (Prepared, *billing.Result)
	// Submit makes the paying call. It is called at most once for each Prepared, and only after
	// the attempt was committed.
	Submit(ctx context.Context, attempt Attempt) billing.Result
	// Resolve finds out what became of an attempt that may have been submitted, perhaps by
	// another process. It repeats the paying call only if mayResend is set and the gateway can
	// tell the repeat from a new charge.
	Resolve(ctx context.Context, attempt Attempt, mayResend bool) billing.Result
}

// Prepared is what must be stored before the paying call.
type Prepared struct {
	// GatewayID is the gateway's name for the payment, where it has one before the paying call.
	GatewayID string
	// Request is the client's own JSON record of what it will send. It may hold tokens, so it is
	// never shown, and it is erased when the attempt is settled.
	Request string
}

// Attempt is a prepared charge as it was committed.
type Attempt struct {
	Prepared
	Reference string
	Amount    billing.Money
	// Last has the Outcome, Code and Message that were last recorded. An attempt that has no
	// result yet is Unknown with no code.
	Last billing.Result
}

// MinimumFinder is a gateway whose smallest charge changes over time, and that can be asked for it.
type MinimumFinder interface {
	// Minimum is the smallest amount that every card can be charged, in minor units. With an error it
	// returns an amount that is believed to be no smaller.
	Minimum(ctx context.Context, currency billing.Currency) (int64, error)
}

// ErrUnknownCustomer means that the gateway has no customer of that id under our credentials.
var ErrUnknownCustomer = errors.New("the gateway does not know this customer")

// CardLister is a gateway that can list a customer's saved cards.
type CardLister interface {
	// Cards fills in what the gateway knows of each card.
	Cards(ctx context.Context, gatewayCustomerID string) ([]billing.Card, error)
}

// Refunder is a gateway that can give money back, in the same two phases as a charge. Paid means
// that the money went back; Declined and NotCharged mean that it certainly did not.
type Refunder interface {
	// SubmitRefund is called at most once for each refund, after the refund was committed.
	SubmitRefund(ctx context.Context, refund Refund) billing.Result
	// ResolveRefund finds out what became of a refund that may have been submitted.
	ResolveRefund(ctx context.Context, refund Refund, mayResend bool) billing.Result
}

// Refund is a refund as it was committed. A payment has at most one in flight.
type Refund struct {
	// Reference names the refund: at most 32 letters and digits, partly random.
	Reference string
	// PaymentID is the GatewayID of the payment.
	PaymentID string
	Amount    billing.Money
	// Whole is set if Amount is all that the payment took.
	Whole bool
	// Booked lists the GatewayIDs of the payment's earlier refunds.
	Booked []string
	// Last has the Outcome, GatewayID, Code and Message that were last recorded.
	Last billing.Result
}
