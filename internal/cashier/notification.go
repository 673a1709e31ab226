package cashier

import (
	"context"
	"errors"
	"net/http"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/store"
	"github.com/billingd/billingd/worker"
)

// Notified takes a gateway's notification only as a reason to ask the gateway, and books the gateway's answer. It
// returns the body to reply with. It returns gateways.ErrForged for a notification that does not verify, and
// an error of the kind Unavailable if the gateway should send the notification again.
func (c *Cashier) Notified(ctx context.Context, name string, request *http.Request, body []byte) ([]byte, error) {
	gateway, err := c.gateway(name)
	fetcher, supported := gateways.FetcherOf(gateway)
	if err != nil || !supported {
		return nil, billing.NotFoundf("gateway", "no notifications are taken here")
	}
	notification, err := fetcher.Notification(request, body)
	if errors.Is(err, gateways.ErrForged) {
		c.noteRefusal(ctx, name)
		return nil, err
	}
	if err != nil {
		return nil, billing.Invalidf("", "%v", err)
	}
	switch {
	case notification.PaymentID != "":
		err = c.worker.Notice(ctx, gateway, notification.PaymentID)
		err = errors.Join(err, c.store.NoteNotification(ctx, name, notification.PaymentID))
	case notification.NewCardID != "":
		err = c.replaceCard(ctx, name, notification)
	}
	if fault, ok := errors.AsType[worker.GatewayFault](err); ok {
		return nil, unavailable(fault)
	}
	return notification.Reply, err
}

// replaceCard gives a saved card its new id, if the gateway's own list of cards confirms the notification.
func (c *Cashier) replaceCard(ctx context.Context, name string, notification gateways.Notification) error {
	holders, err := c.store.CardHolders(ctx, name, notification.GatewayCustomerID, notification.OldCardID)
	if err != nil || len(holders) == 0 {
		return err
	}
	lister, err := ready[gateways.CardLister](ctx, c, name, "cannot list saved cards")
	if err != nil {
		return err
	}
	listed, err := lister.Cards(ctx, notification.GatewayCustomerID)
	if err != nil {
		return unavailable(err)
	}
	for _, customerID := range holders {
		// The next run tries the unpaid orders, so that the gateway's request does not wait for a charge.
		_, err := withAccount(ctx, c, customerID, false, func(_ *store.Tx, a *store.Account) ([]*billing.Order, error) {
			return a.ReplaceCard(name, notification.OldCardID, notification.NewCardID, listed)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
