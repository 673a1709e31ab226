package verify

import (
	"context"
	"fmt"

	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/store"
)

// awaitNotification waits until a daemon has recorded the payment's notification.
func (t *Trial) awaitNotification(ctx context.Context) error {
	if _, notifies := gateways.FetcherOf(t.Gateway); !notifies {
		return nil
	}
	var heard store.Verification
	isHeard := func() (_ bool, err error) {
		heard, err = t.Store.Verification(ctx, t.order.ID)
		return heard.NotifiedAt != nil || !t.Listening, err
	}
	if t.Listening {
		t.Tell("Waiting for the notification...")
	}
	if _, err := t.poll(ctx, isHeard); err != nil {
		return err
	}
	t.add(t.judgeNotification(heard))
	if t.Account.Driver.SigningKey != "" {
		t.add(t.judgeSignature(heard))
	}
	return nil
}

func (t *Trial) judgeNotification(heard store.Verification) Finding {
	switch {
	case heard.NotifiedAt != nil:
		return notification.passed("came after " + seconds(heard.NotifiedAt.Sub(heard.StartedAt)))
	case heard.Refused:
		return notification.passed("came")
	case !t.Listening:
		return notification.failed("nobody was listening", "Start billingd serve on this database, and verify again.")
	}
	return notification.failed(fmt.Sprintf("none within %s", t.Wait), fmt.Sprintf(
		"Set %s as the address for notifications in %s's panel, and check that your proxy passes it to http.listen. Until then, payments on pages and refunds are booked only by runs.",
		t.WebhookURL, t.Account.Driver.Title))
}

func (t *Trial) judgeSignature(heard store.Verification) Finding {
	key := t.Account.Section() + "." + t.Account.Driver.SigningKey
	switch {
	case heard.NotifiedAt != nil && heard.Refused:
		return signature.noted("valid, but another was not", "Turn off any older kind of notification in the panel, and any other application's that comes to this address.")
	case heard.NotifiedAt != nil:
		return signature.passed("valid")
	case heard.Refused:
		return signature.failed("refused", fmt.Sprintf("Set %s to the one that %s's panel shows for this application, and reload the daemon.", key, t.Account.Driver.Title))
	}
	return signature.noted("not seen", "")
}
