package portal

import (
	"net/http"
	"net/netip"
	"strings"

	"github.com/billingd/billingd/billing"
	mail "github.com/billingd/billingd/internal/notify/message"
	"github.com/billingd/billingd/store"
)

// The most links that may be asked for in an hour, over all replicas.
const linksPerAddress, linksPerClient = 3, 20

// linkForm is the page on which somebody asks to be sent a link.
type linkForm struct {
	Address string
	// Result is "", "sent", "wrong" or "too_many".
	Result string
}

func (v *visit) sendsLinks() bool { return v.SendsLinks != nil && v.SendsLinks() }

// requestLink never learns whether the address is a customer's: the delivery finds that out later.
func (v *visit) requestLink() error {
	if !v.sendsLinks() {
		return errNotFound
	}
	form, status := linkForm{}, http.StatusOK
	switch address := strings.TrimSpace(v.value("email")); {
	case !v.posted():
	case v.r.Header.Get("Sec-Fetch-Site") == "cross-site": // another site would spend its visitors' allowances
		return errStaleForm
	case address == "" || (&billing.Customer{ID: "anyone", Party: billing.Party{Email: address}}).Check() != nil:
		form, status = linkForm{address, "wrong"}, http.StatusUnprocessableEntity
	default:
		taken, err := v.Store.RequestLink(v.r.Context(), store.LinkRequest{Receiver: string(store.Email), Kind: string(mail.PortalLink),
			Address: address, Client: clientOf(v.r), PerAddress: linksPerAddress, PerClient: linksPerClient})
		if err != nil {
			return err
		}
		if form.Result = "sent"; !taken {
			form.Result, status = "too_many", http.StatusTooManyRequests
		}
	}
	return v.showAs(status, "link.html", "", form)
}

// clientOf names who made a request. It believes X-Forwarded-For only as far as it was written by
// proxies on a private network, and takes an IPv6 network for one client.
func clientOf(r *http.Request) string {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	client, hops := peer.Addr().Unmap(), strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")
	for i := len(hops) - 1; i >= 0 && (client.IsLoopback() || client.IsPrivate()); i-- {
		hop := strings.TrimSpace(hops[i])
		if withPort, err := netip.ParseAddrPort(hop); err == nil {
			hop = withPort.Addr().String()
		}
		before, err := netip.ParseAddr(hop)
		if err != nil {
			break
		}
		client = before.Unmap()
	}
	if client.Is6() {
		return netip.PrefixFrom(client, 64).Masked().String()
	}
	return client.String()
}
