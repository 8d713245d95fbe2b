package web

import (
	"errors"
	"net/http"
	"slices"

	"mcpguard/audit"
	"mcpguard/internal/approval/pins"
)

// toolsToReview returns the tool definitions that are changed or poisoned, on any server.
func (s *Server) toolsToReview() ([]pins.Pin, error) {
	all, err := pins.Store{Log: s.Log}.List("")
	if err != nil {
		return nil, err
	}
	toReview := []pins.Pin{}
	for _, pin := range all {
		if pin.State != pins.Accepted {
			toReview = append(toReview, pin)
		}
	}
	return toReview, nil
}

// acceptTool accepts the version of a tool's definition that has the given digest.
func (s *Server) acceptTool(r *http.Request) (pins.Pin, error) {
	body, err := decodeBody[struct{ Server, Digest string }](r)
	if err != nil {
		return pins.Pin{}, err
	}
	waiting, err := pins.Store{Log: s.Log}.Unaccepted(body.Server)
	if err != nil {
		return pins.Pin{}, err
	}
	index := slices.IndexFunc(waiting, func(pin pins.Pin) bool { return pin.Digest == body.Digest })
	if index < 0 {
		return pins.Pin{}, withStatus(http.StatusNotFound, errors.New("no such definition waits to be accepted"))
	}

	err = s.Log.Update(func(tx *audit.Tx) error {
		return pins.Accept(tx, body.Server, []string{body.Digest})
	})
	if err != nil {
		return pins.Pin{}, err
	}
	accepted := waiting[index]
	accepted.State = pins.Accepted
	return accepted, nil
}
