;;; entry: sweep
;;; static: program=((n i j s t q r)
;;;   (:= n input) (:= i 0) (:= s 0) (:= t 1)
;;;   (while (less i n)
;;;     (:= j 0)
;;;     (while (less j i)
;;;       (:= s (plus s (times i j)))
;;;       (branch (less s 1000) (:= t (plus t 1)) (:= t (minus t j)))
;;;       (check (less j n))
;;;       (:= j (plus j 1)))
;;;     (:= i (plus i 1)))
;;;   (:= q 0) (:= r n)
;;;   (while (less 6 r) (:= r (minus r 7)) (:= q (plus q 1)))
;;;   (check (less r 7))
;;;   (check (less q 100))
;;;   (branch (less n 50) (:= t (times n n)) (:= t (minus 0 n)))
;;;   (check (less t 2000)))
;;; call: 1
;;; call: 60
;;; gone: := while branch check plus minus times less assq symbol?
(import (scheme base) (scheme cxr))

;; A textbook interval analysis with widening and one step of narrowing, asked once for each range of the input.
;; A bound is an integer, or #f for an infinite one. A state is an association list, or #f if unreachable.
(define-record-type interval (make-interval lo hi) interval? (lo lo) (hi hi))

(define (lift f) (lambda (a b) (and a b (f a b))))
(define bound+ (lift +))
(define bound- (lift -))
(define outer-min (lift min))
(define outer-max (lift max))
(define (inner f a b) (if (and a b) (f a b) (or a b)))

(define (join a b) (make-interval (outer-min (lo a) (lo b)) (outer-max (hi a) (hi b))))
(define (meet a b)
  (let ((l (inner max (lo a) (lo b))) (h (inner min (hi a) (hi b))))
    (and (not (and l h (> l h))) (make-interval l h))))
(define (widen a b)
  (make-interval (and (lo a) (lo b) (<= (lo a) (lo b)) (lo a))
                 (and (hi a) (hi b) (>= (hi a) (hi b)) (hi a))))
(define (within? a b)
  (and (or (not (lo b)) (and (lo a) (>= (lo a) (lo b))))
       (or (not (hi b)) (and (hi a) (<= (hi a) (hi b))))))
(define (multiply a b)
  (cond ((and (lo a) (hi a) (lo b) (hi b))
         (let ((p (* (lo a) (lo b))) (q (* (lo a) (hi b))) (r (* (hi a) (lo b))) (s (* (hi a) (hi b))))
           (make-interval (min p q r s) (max p q r s))))
        ((and (lo a) (lo b) (>= (lo a) 0) (>= (lo b) 0)) (make-interval (* (lo a) (lo b)) #f))
        (else (make-interval #f #f))))

(define (lookup x state) (cdr (assq x state)))
(define (update x v state)
  (map (lambda (entry) (if (eq? (car entry) x) (cons x v) entry)) state))
(define (pointwise f a b)
  (cond ((not a) b)
        ((not b) a)
        (else (map (lambda (x y) (cons (car x) (f (cdr x) (cdr y)))) a b))))
(define (state<= a b)
  (cond ((not a) #t)
        ((not b) #f)
        (else (let loop ((a a) (b b))
                (or (null? a) (and (within? (cdar a) (cdar b)) (loop (cdr a) (cdr b))))))))

(define (value e state)
  (cond ((number? e) (make-interval e e))
        ((symbol? e) (lookup e state))
        (else (let ((a (value (cadr e) state)) (b (value (caddr e) state)))
                (case (car e)
                  ((plus) (make-interval (bound+ (lo a) (lo b)) (bound+ (hi a) (hi b))))
                  ((minus) (make-interval (bound- (lo a) (hi b)) (bound- (hi a) (lo b))))
                  ((times) (multiply a b)))))))

(define (refine e limit state)
  (and state
       (let ((v (meet (value e state) limit)))
         (and v (if (symbol? e) (update e v state) state)))))

;; The part of the state where a + gap <= b.
(define (order a gap b state)
  (let ((x (value a state)) (y (value b state)))
    (refine b (make-interval (bound+ (lo x) gap) #f)
            (refine a (make-interval #f (bound- (hi y) gap)) state))))

(define (assume test truth state)
  (and state
       (case (car test)
         ((less) (if truth
                     (order (cadr test) 1 (caddr test) state)
                     (order (caddr test) 0 (cadr test) state))))))

(define alarms 0)

(define (transfer s state)
  (and state
       (case (car s)
         ((:=) (update (cadr s) (value (caddr s) state) state))
         ((check) (when (assume (cadr s) #f state) (set! alarms (+ alarms 1)))
                  (assume (cadr s) #t state))
         ((branch) (let* ((yes (transfer (caddr s) (assume (cadr s) #t state)))
                          (no (transfer (cadddr s) (assume (cadr s) #f state))))
                     (pointwise join yes no)))
         ((while) (let loop ((head state))
                    (let ((next (pointwise join state (transfer-all (cddr s) (assume (cadr s) #t head)))))
                      (if (state<= next head)
                          (assume (cadr s) #f next)
                          (loop (pointwise widen head next)))))))))

(define (transfer-all statements state)
  (if (null? statements) state (transfer-all (cdr statements) (transfer (car statements) state))))

(define (analyse program input)
  (transfer-all (cdr program)
                (cons (cons 'input input) (map (lambda (x) (cons x (make-interval 0 0))) (car program)))))

;; The alarms raised, and the sum of the finite upper bounds, over inputs [0, k mod 90] for k below count.
(define (sweep program count)
  (set! alarms 0)
  (do ((k 0 (+ k 1))
       (sum 0 (let ((final (analyse program (make-interval 0 (modulo k 90)))))
                (if final (+ sum (or (hi (lookup 'r final)) 0) (or (hi (lookup 't final)) 0)) sum))))
      ((= k count) (list alarms sum))))
