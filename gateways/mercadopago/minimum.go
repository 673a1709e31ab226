package mercadopago

import (
	"context"
	"errors"
	"math"
	"strings"

	"github.com/billingd/billingd/billing"
)

// floors are at or above the reported minimum of every card, in major units.
var floors = map[billing.Currency]float64{"ARS": 100, "BRL": 1, "CLP": 1000, "COP": 1600, "MXN": 10, "PEN": 5, "UYU": 15}

// Minimum asks for the highest minimum among the account's active kinds of card.
func (c *Client) Minimum(ctx context.Context, currency billing.Currency) (int64, error) {
	ctx, cancel := c.transport.Bound(ctx)
	defer cancel()
	floor := chargeableAmount(floors[currency], currency)
	answer := c.call(ctx, listMethods, func(ctx context.Context) error { return c.getOutsideSDK(ctx, "/v1/payment_methods") })
	if answer.err != nil {
		return floor, answer.err
	}
	var highest float64
	for _, method := range answer.body.Array() {
		isCard := strings.HasSuffix(method.Get("payment_type_id").Str, "_card")
		if isCard && method.Get("status").Str == "active" {
			highest = max(highest, method.Get("min_allowed_amount").Float())
		}
	}
	// A minimum that is far above the floor would carry whole prices forward, so it is not believed.
	const mostFloors = 50
	if highest <= 0 || highest > mostFloors*floors[currency] {
		return floor, errors.New("list_methods shows no active card with a likely minimum")
	}
	return chargeableAmount(highest, currency), nil
}

// chargeableAmount rounds major units up to whole minor units.
func chargeableAmount(major float64, currency billing.Currency) int64 {
	const floatError = 1e-6
	return int64(math.Ceil(major*math.Pow10(currency.Digits()) - floatError))
}
