// Package link owns the signed, expiring addresses by which customers reach their pages.
//
// A token is signed and not encrypted: its holder can read what it says, and nobody can change it.
package link

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"time"
)

// The reasons for which a token is refused.
var (
	errInvalid = errors.New("the link is not one of ours")
	ErrExpired = errors.New("the link has expired")
)

const (
	macSize    = 20
	expirySize = 8
	maxToken   = 4000
)

var encoding = base64.RawURLEncoding

// Signer makes and checks tokens. The zero value accepts none.
type Signer struct {
	// key is behind a pointer, so that printing a Signer shows only an address.
	key *string
}

// NewSigner takes a secret that all replicas share. Changing it ends every token.
func NewSigner(secret string) Signer {
	if secret == "" {
		return Signer{}
	}
	return Signer{&secret}
}

// For derives the signer of one purpose, or of one subject within a purpose. No other accepts its tokens.
func (s Signer) For(purpose string) Signer {
	if s.key == nil {
		return s
	}
	return Signer{new(string(s.mac('k', []byte(purpose))))}
}

// mac starts with a letter for its use, so that no token's signature is also a derived key.
func (s Signer) mac(use byte, message []byte) []byte {
	hash := hmac.New(sha256.New, []byte(*s.key))
	hash.Write(append([]byte{use}, message...))
	return hash.Sum(nil)
}

// Sign makes a token that is safe in a path, a query or a cookie. With the zero time it never expires.
func (s Signer) Sign(payload string, expires time.Time) string {
	var seconds int64
	if !expires.IsZero() {
		seconds = max(1, expires.Unix())
	}
	message := binary.BigEndian.AppendUint64([]byte(payload), uint64(seconds))
	return encoding.EncodeToString(append(message, s.mac('t', message)[:macSize]...))
}

// Verify returns what a token was signed with. now is the billing clock's time.
func (s Signer) Verify(token string, now time.Time) (payload string, expires time.Time, err error) {
	if s.key == nil || len(token) > maxToken {
		return "", expires, errInvalid
	}
	raw, err := encoding.DecodeString(token)
	// The decoder skips line ends and spare bits, which would give one token many spellings.
	if err != nil || len(raw) < expirySize+macSize || encoding.EncodeToString(raw) != token {
		return "", expires, errInvalid
	}
	message, signature := raw[:len(raw)-macSize], raw[len(raw)-macSize:]
	if !hmac.Equal(signature, s.mac('t', message)[:macSize]) {
		return "", expires, errInvalid
	}
	end := len(message) - expirySize
	if seconds := int64(binary.BigEndian.Uint64(message[end:])); seconds != 0 {
		if expires = time.Unix(seconds, 0); !now.Before(expires) {
			return "", time.Time{}, ErrExpired
		}
	}
	return string(message[:end]), expires, nil
}
