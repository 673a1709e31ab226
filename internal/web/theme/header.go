package theme

import (
	"crypto/rand"
	"net/http"
	"strings"
)

// Policy is what a page needs beyond its own stylesheet, scripts and images. The zero value is the strictest.
type Policy struct {
	// Origins are those of a gateway's card form. They are told the page's origin, never its path.
	Origins []string
	// Nonce is set if Origins may run scripts in the page, where without it they may only be framed. Such a
	// script may style the page inline, and may write inline scripts that carry the nonce.
	Nonce string
	// Framed lets another of our own pages show this one in a frame.
	Framed bool
}

// FormPolicy is the policy of one response that shows a gateway's card form.
func FormPolicy(origins []string, runsScript bool) Policy {
	policy := Policy{Origins: origins}
	if runsScript {
		policy.Nonce = rand.Text()
	}
	return policy
}

// Protect sets the headers that keep a page private. Forms may post only to us, and browsers hold
// the redirects that follow a form to that too: leave the site by a link.
func Protect(header http.Header, p Policy) {
	own, ancestors, frameOption, referrer, rest := "'self'", "'none'", "DENY", "no-referrer", ""
	if origins := strings.Join(p.Origins, " "); origins != "" {
		// A frame comes back to us when its form is sent. uPay's works only on the merchant's domain.
		referrer, rest = "strict-origin", "; frame-src 'self' "+origins
		if p.Nonce != "" {
			own, rest = own+" "+origins, rest+"; connect-src "+origins
		}
	}
	scripts, styles := own, own
	if p.Nonce != "" {
		scripts += " 'nonce-" + p.Nonce + "'"
		styles += " 'unsafe-inline'" // a nonce here would make browsers ignore this
	}
	if p.Framed {
		ancestors, frameOption = "'self'", "SAMEORIGIN"
	}
	header.Set("Content-Security-Policy", "default-src 'none'; script-src "+scripts+"; style-src "+styles+"; img-src "+own+"; font-src "+own+
		"; form-action 'self'; base-uri 'none'; frame-ancestors "+ancestors+rest)
	header.Set("X-Frame-Options", frameOption)
	header.Set("Referrer-Policy", referrer)
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("X-Robots-Tag", "noindex")
}
