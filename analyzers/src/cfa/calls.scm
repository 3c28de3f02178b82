;;; Calls of whatever a variable holds.
;;;
;;; Many calls often have the same large set of targets. They then share a relay for each argument and each
;;; result, so the work is that of the calls plus the targets, and not their product.

(define (call-targets store call) (vector-ref store call))

(define (many? labels)
  (and (pair? (cdr labels)) (pair? (cddr labels)) (pair? (cdr (cddr labels)))))

;; What `make` gives, which the set remembers under the number `key`.
(define-syntax noted
  (syntax-rules ()
    ((_ set key make)
     (let ((note (find-note key (set-notes set))))
       (if note
           (cdr note)
           (let ((made make))
             (set-set-notes! set (cons (cons key made) (set-notes set)))
             made))))))

(define (find-note key notes)
  (and (pair? notes)
       (if (eq? (caar notes) key) (car notes) (find-note key (cdr notes)))))

;; The keys of notes: each position, each result, and each number of arguments.
(define (result-key result) (- -1 result))
(define (count-key count) (- -4 count))

;; Brings the call's targets up to date with its operator, and gives them if they have changed. The call passes
;; from `least` to `most` arguments.
(define (resolve! store call least most operator)
  (let* ((procedures (set-procedures operator))
         (targets (cond ((null? procedures) #f)
                        ((and (= least most) (many? procedures))
                         (noted operator (count-key least) (targets-of store operator least most)))
                        (else (targets-of store operator least most)))))
    (and (not (eq? targets (call-targets store call)))
         (begin (vector-set! store call targets)
                targets))))

(define (targets-of store operator least most)
  (let ((labels (clauses store (set-procedures operator) least most)))
    (cond ((eq? labels (set-procedures operator)) operator)
          ((null? labels) #f)
          (else (intern (state-sets (store-state store)) labels '() #f)))))

;; The clauses of `procedures` that such a call may run; the same list, if each runs its first.
(define (clauses store procedures least most)
  (if (pair? procedures)
      (let ((others (clauses store (cdr procedures) least most)))
        (let try ((label (car procedures)) (found others))
          (if label
              (let ((signature (signature store label)))
                (if (and (<= (vector-ref signature 0) most) (<= least (vector-ref signature 1)))
                    (let ((found (if (and (eq? label (car procedures)) (eq? found (cdr procedures)))
                                     procedures
                                     (merge found (list label)))))
                      (if (= least most) found (try (vector-ref signature 5) found)))
                    (try (vector-ref signature 5) found)))
              found)))
      '()))

(define (parameter store label position)
  (let ((signature (signature store label)))
    (if (< position (vector-ref signature 3))
        (+ (vector-ref signature 2) 2 position)
        (vector-ref signature 4))))

(define (parameters store labels position)
  (if (pair? labels)
      (cons (parameter store (car labels) position) (parameters store (cdr labels) position))
      '()))

;; Passes `set` to each of the targets at `position`.
(define (pass! store targets position set)
  (when (and targets set)
    (let ((labels (set-procedures targets)))
      (if (many? labels)
          (tell-one! store (noted targets position (cons #f (parameters store labels position))) set)
          (do ((labels labels (cdr labels))) ((null? labels))
            (join! store (parameter store (car labels) position) set))))))

;; The same at every position from `first` on.
(define (spread! store labels first set)
  (when (and set (pair? labels))
    (let ((signature (signature store (car labels))))
      (do ((position first (+ position 1))) ((>= position (vector-ref signature 3)))
        (join! store (parameter store (car labels) position) set))
      (when (vector-ref signature 4)
        (join! store (vector-ref signature 4) set)))
    (spread! store (cdr labels) first set)))

;; Makes the variable `to` follow a result of each of the targets: 0 is the shape, and 1 the first value.
(define (receive! store targets result to)
  (let ((labels (set-procedures targets)))
    (if (many? labels)
        (let ((relay (noted targets (result-key result) (follow-all! store (list #f) labels result))))
          (set-cdr! relay (cons to (cdr relay)))
          (when (car relay)
            (join! store to (car relay))))
        (follow-all! store to labels result))))

;; Gives the reader.
(define (follow-all! store reader labels result)
  (do ((labels labels (cdr labels))) ((null? labels) reader)
    (follow! store reader (+ (vector-ref (signature store (car labels)) 2) result))))

;; Passes the variable `data` to every clause of a root, and gives those clauses. The root is a variable, or a
;; list of one label.
(define (call-root! store root data)
  (let* ((procedures (if (pair? root) root (all-procedures (value store root))))
         (labels (clauses store procedures 0 (vector-length store))))
    (spread! store labels 0 (value store data))
    (intern (state-sets (store-state store)) labels '() #f)))
