;;; entry: f
;;; static: names=(a b c)
;;; call: (1 2 3)
;;; call: (0 -1 5)
;;; call: (-2 0 0)
;;; call: ()
(import (scheme base))

;; Which names are bound depends on the path, and a continuation leaves from the middle of a loop.
(define (f xs names)
  (let ((bound '()) (seen 0))
    (define (bind! name x)
      (let ((entry (assq name bound)))
        (if entry (set-cdr! entry (+ (cdr entry) x)) (set! bound (cons (cons name x) bound)))))
    (let ((how (call/cc
                (lambda (leave)
                  (for-each (lambda (name)
                              (for-each (lambda (x)
                                          (set! seen (+ seen 1))
                                          (cond ((< x -1) (leave name)) ((> x 0) (bind! name x))))
                                        xs))
                            names)
                  'all))))
      (list how seen bound))))
